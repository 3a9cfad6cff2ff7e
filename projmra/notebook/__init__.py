"""What the chapters share: a guard on their parameters, computed prose, and stored sweeps."""

try:
    from projmra.notebook.display import say, slider, table
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"projmra.notebook needs {error.name}, which comes with the book's extra: "
        'run pip install ".[book]" in the project\'s folder',
        name=error.name,
    ) from error
from projmra.notebook.parameters import Guard
from projmra.notebook.stored import chapter_sweep, stored_or_fresh

__all__ = ["Guard", "chapter_sweep", "say", "slider", "stored_or_fresh", "table"]

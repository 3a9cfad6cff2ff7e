"""What the chapters share: their signals, a guard on parameters, computed prose and sweeps."""

try:
    from projmra.notebook.display import say, slider, table, use_style
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"projmra.notebook needs {error.name}, which comes with an extra: "
        'run pip install ".[chapters]" in the project\'s folder',
        name=error.name,
    ) from error
from projmra.files.options import model_of_length, read_model, read_noise
from projmra.model.model import model_for_rows
from projmra.notebook.examples import SEVEN, running_signal
from projmra.notebook.parameters import Guard
from projmra.notebook.repeated import repeated
from projmra.notebook.stored import chapter_sweep, stored_or_fresh, stored_picture, stored_table

__all__ = [
    "SEVEN",
    "Guard",
    "chapter_sweep",
    "model_for_rows",
    "model_of_length",
    "read_model",
    "read_noise",
    "repeated",
    "running_signal",
    "say",
    "slider",
    "stored_or_fresh",
    "stored_picture",
    "stored_table",
    "table",
    "use_style",
]

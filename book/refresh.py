"""Run chapters and store their outputs, which nbval compares. With no arguments, run them all."""

import base64
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from projmra.files.writing import replace_files

BOOK = Path(__file__).parent


def refresh(path: Path) -> None:
    """Execute one notebook in place, leaving out what would differ from run to run."""
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(path.parent))
    notebook.metadata = metadata
    replace_files({path: (nbformat.writes(notebook) + "\n").encode()})
    if path.stem == "index":  # the README shows the front page's picture
        outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
        picture = next(
            out.data["image/png"] for out in outputs if "image/png" in out.data
        )
        replace_files({BOOK / "overview.png": base64.b64decode(picture)})


if __name__ == "__main__":
    for chapter in [Path(name) for name in sys.argv[1:]] or sorted(
        BOOK.glob("*.ipynb")
    ):
        start = time.perf_counter()
        refresh(chapter)
        print(f"{chapter.name}: {time.perf_counter() - start:.0f} s", flush=True)

"""Run chapters and store their outputs, which nbval compares. With no arguments, run them all."""

import base64
import io
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from projmra.files.writing import replace_files

BOOK = Path(__file__).parent
MOST_BYTES = 1_000_000  # of a notebook
PALETTES = 256, 128, 96, 64  # we take the largest with which it fits


def with_palette(png: str, count: int) -> str:
    """Store a picture in so many colours. With 256 it takes about a third of the bytes."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    colours = picture.convert("RGB").quantize(count, method=Image.Quantize.MAXCOVERAGE)
    colours.save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def refresh(path: Path) -> None:
    """Execute one notebook in place, leaving out what would differ from run to run."""
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(path.parent))
    notebook.metadata = metadata
    shown = [
        out.get("data", {})
        for cell in notebook.cells
        for out in cell.get("outputs", [])
    ]
    pictures = [data for data in shown if "image/png" in data]
    originals = [data["image/png"] for data in pictures]
    for count in PALETTES:
        for data, original in zip(pictures, originals):
            data["image/png"] = with_palette(original, count)
        content = (nbformat.writes(notebook) + "\n").encode()
        if len(content) < MOST_BYTES:
            break
    replace_files({path: content})
    if path.stem == "index":  # the README shows the front page's picture
        replace_files(
            {BOOK / "overview.png": base64.b64decode(pictures[0]["image/png"])}
        )


if __name__ == "__main__":
    for chapter in [Path(name) for name in sys.argv[1:]] or sorted(
        BOOK.glob("*.ipynb")
    ):
        start = time.perf_counter()
        refresh(chapter)
        print(f"{chapter.name}: {time.perf_counter() - start:.0f} s", flush=True)

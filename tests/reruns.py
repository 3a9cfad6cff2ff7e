"""Run the chapters on random valid parameters: `make reruns`. Each failure prints its command."""

import argparse
import re
import sys
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import numpy as np
import papermill
from chapters import BOOK, CHAPTERS, parameters
from nbclient import NotebookClient
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from projmra.notebook.parameters import RULES

LENGTHS = range(7, 32, 2)  # every p that the chapters accept


def draw(path, number, most_rows=20_000, lengths=LENGTHS):
    """Return a chapter's parameter set of this number. Sizes are uniform in their logarithm."""
    rng = np.random.default_rng([zlib.crc32(path.stem.encode()), number])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    values = {
        "p": int(rng.choice(lengths)),
        "bandwidth": round(between(4, 50)),
        "n": round(between(1000, most_rows)),
        "sigma": float(f"{between(0.01, 2):.2g}"),
        "seed": int(rng.integers(10_000)),
        "trials": int(rng.integers(2, 4)),
        "levels": int(rng.integers(4, 6)),
        "workers": 1,
        "size": round(between(33, 65)),
        "snr": float(f"{between(0.1, 1000):.2g}"),
    }
    assert all(RULES[name].allows(value) for name, value in values.items())
    return {name: value for name, value in values.items() if name in parameters(path)}


def failures(path, values):
    """Run a chapter to its end, and describe every cell that raised."""
    notebook = parameterize_notebook(load_notebook_node(str(path)), values)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, allow_errors=True).execute(cwd=folder)
    return [
        f"cell {cell.execution_count}: {out.ename} {out.evalue}\n" + blamed_lines(out)
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        if out.output_type == "error"
    ]


def blamed_lines(error):
    lines = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback)).splitlines()
    return "\n".join(line for line in lines if line.startswith("-") and "> " in line)


def run(path, folder, /, **values):
    """Run a notebook with papermill, and return the prose and the pictures that it shows."""
    done = papermill.execute_notebook(
        path,
        folder / "out.ipynb",
        values,
        cwd=folder,
        progress_bar=False,
        request_save_on_cell_execute=False,  # that would add a second or two to every run
    )
    return outputs(done)


def outputs(notebook):
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    return "\n".join(data.get("text/markdown", data.get("image/png", "")) for data in shown)


def check_follows(path, folder, values):
    """A chapter runs on other parameters, shows other results, and changes none that are stored."""
    before = {file: file.stat().st_mtime for file in (BOOK / "results").rglob("*")}
    result = run(path, folder, **values)
    assert result.strip() and result.strip() != outputs(nbformat.read(path, 4)).strip()
    assert before == {file: file.stat().st_mtime for file in (BOOK / "results").rglob("*")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", type=Path, default=CHAPTERS)
    parser.add_argument("--sets", type=int, default=24, help="parameter sets for each chapter")
    parser.add_argument("--first", type=int, default=0, help="the number of the first set")
    parser.add_argument("--most-rows", type=int, default=20_000, help="the largest n")
    parser.add_argument("--lengths", type=int, nargs="+", default=LENGTHS, help="the choices of p")
    parser.add_argument("--jobs", type=int, default=2, help="chapters to run at once")
    args = parser.parse_args()

    def passes(path, number):
        values = draw(path, number, args.most_rows, args.lengths)
        found = failures(path, values)
        flags = " ".join(f"-p {name} {value}" for name, value in values.items())
        command = f"papermill book/{path.name} out.ipynb {flags}"
        print("\n".join([f"{'FAILED' if found else 'passed'}: {command}", *found]), flush=True)
        return not found

    numbers = range(args.first, args.first + args.sets)
    with ThreadPoolExecutor(args.jobs) as pool:
        runs = [pool.submit(passes, path, number) for number in numbers for path in args.chapters]
    passed = sum(run.result() for run in runs)
    print(f"{passed} passed, {len(runs) - passed} failed")
    return passed < len(runs)


if __name__ == "__main__":
    sys.exit(main())

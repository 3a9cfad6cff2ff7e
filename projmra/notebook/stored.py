"""Find the book's stored results from any folder, and check its sweeps against today's code."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import Image, display

from projmra.notebook.display import say
from projmra.sweeps import Results, Sweep, load_results, noise_levels, run_sweep


def stored_file(name: str) -> Path | None:
    """Find `book/results/<name>`: near the working folder, in the checkout, or in the wheel."""
    here = Path(__file__).parent
    bases = Path(), Path("book"), here.parents[1] / "book", here
    return next((path for base in bases if (path := base / "results" / name).exists()), None)


def _shipped(name: str) -> Path:
    if path := stored_file(name):
        return path
    raise FileNotFoundError(f"the book has no stored result {name!r} in book/results")


def stored_table(name: str) -> None:
    """Show a stored benchmark without its title, and the command that measures it again."""
    _, text = _shipped(f"bench/{name}.md").read_text("utf-8").split("\n\n", 1)
    say(f'{text.rstrip()} `make bench OPTIONS="{name} --store"` measures it again.')


def stored_picture(name: str) -> None:
    """Show the figure of a stored benchmark."""
    display(Image(_shipped(f"bench/{name}.png").read_bytes(), retina=True))


def stored_results(name: str) -> Results:
    """Load one of the book's sweeps."""
    return load_results(_shipped(f"{name}/sweep.json").parent)


def chapter_sweep(p: int, n: int, seed: int, trials: int | None, levels: int | None) -> Sweep:
    """Return Figure 3's sweep: whole with the book's own settings, and a quick one with others."""
    sweep = Sweep(p=p, n=n, seed=seed)
    whole = sweep.settings == Sweep().settings
    sigmas = noise_levels(levels or (20 if whole else 6))
    return replace(sweep, sigmas=sigmas, trials=trials or (100 if whole else 3))


def stored_or_fresh(name: str, sweep: Sweep, **options: Any) -> tuple[Results, bool]:
    """Return the results of a sweep, and whether they are the stored ones.

    They are, if the stored sweep holds every trial asked for and `options` name no folder or
    scheduler. The first trial of three noise levels is then recomputed, and must match.
    Otherwise `run_sweep` computes the sweep with those options.
    """
    if options.get("folder") or options.get("scheduler"):
        return run_sweep(sweep, progress=True, **options), False
    try:
        stored = stored_results(name)
    except FileNotFoundError:
        if sweep.trials >= 100:
            raise
        stored = Results({}, ())
    rows = {row.key: row for row in stored.rows}
    keys = sorted(product(sweep.sigmas, range(sweep.trials), sweep.methods))
    if stored.settings != sweep.settings or not all(key in rows for key in keys):
        return run_sweep(sweep, progress=True, **options), False
    count = len(sweep.sigmas)
    few = replace(sweep, sigmas=[sweep.sigmas[i * count // 3] for i in range(3)], trials=1)
    for row in run_sweep(few, workers=1).rows:
        # Optimisers stop within about 1e-5 of each other on different processors.
        if not np.isclose(row.error, rows[row.key].error, rtol=1e-3, atol=2e-5, equal_nan=True):
            raise AssertionError(f"stored {rows[row.key]}, but the code now gives {row}")
    return replace(stored, rows=tuple(rows[key] for key in keys)), True

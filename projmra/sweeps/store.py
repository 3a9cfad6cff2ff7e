"""A sweep's folder on disk: `sweep.json` for the settings and `trials.csv` for the rows."""

import csv
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from projmra.files.writing import replace_files
from projmra.sweeps.plan import Sweep
from projmra.sweeps.table import Results, Row

FORMAT_VERSION = 1
_HEADER = ",".join(Row._fields) + "\n"
_NUMBERS = slice(3, -2)  # the columns of a Row between its key and its texts
_KEPT_DIGITS = range(6, 10)  # of a noise level that a spreadsheet has saved; ours have ten


def format_rows(rows: Iterable[Row], *, header: bool = False) -> str:
    """Return rows as CSV. Floats keep every digit, and NaN is an empty cell."""
    text = io.StringIO()
    cells = (["" if value != value else value for value in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return _HEADER * header + text.getvalue()


def _read_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    # What follows the last line end is a row that a kill cut short.
    header, *lines = path.read_text("utf-8-sig", errors="replace").split("\n")[:-1] or [""]
    if header != _HEADER.strip():
        raise ValueError(f"{path} must start with the line {_HEADER.strip()}")
    rows: dict[tuple[float, int, str], Row] = {}
    for number, cells in enumerate(csv.reader(lines), start=2):
        if not cells:
            continue
        try:
            if len(cells) != len(Row._fields):
                raise ValueError(f"{len(cells)} cells in place of {len(Row._fields)}")
            numbers = [float(cell or "nan") for cell in cells[_NUMBERS]]
            row = Row._make([float(cells[0]), int(cells[1]), cells[2], *numbers, *cells[-2:]])
        except ValueError as error:
            raise ValueError(
                f"{path}, line {number}, is damaged ({error}); delete it to recompute that trial"
            ) from error
        if row.key in rows and abs(rows[row.key].error - row.error) > 0:
            raise ValueError(
                f"{path}, line {number}, gives trial {row.trial} of {row.method} at sigma = "
                f"{row.sigma} a second result. If a spreadsheet rounded two noise levels to one, "
                "restore their digits; otherwise delete one of the rows"
            )
        rows[row.key] = row
    return [rows[key] for key in sorted(rows)]


def _restore_levels(rows: Iterable[Row], sigmas: Sequence[float]) -> tuple[Row, ...]:
    """Give back the last digits of noise levels, so that no trial is computed and counted twice.

    A level with few digits, such as 0.11, may be meant as it stands, and is left so.
    """
    rounded = {float(f"{sigma:.{digits}g}"): sigma for sigma in sigmas for digits in _KEPT_DIGITS}
    exact = {
        short: sigma
        for short, sigma in rounded.items()
        if short not in sigmas and short != float(f"{short:.{_KEPT_DIGITS[0] - 1}g}")
    }
    restored = (row._replace(sigma=exact.get(row.sigma, row.sigma)) for row in rows)
    return tuple(row for _, row in sorted({row.key: row for row in restored}.items()))


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read a sweep's folder, finished or not, without changing it.

    See :doc:`Long sweeps </book/sweeps>` for the format.

    Parameters
    ----------
    folder : path
        A folder that `run_sweep` or ``projmra sweep`` wrote.

    Returns
    -------
    `Results`
        Every complete row in the folder. A last row that was cut short is left out.

    Raises
    ------
    ValueError
        If the folder is not a sweep's, is damaged, or has a format that this release cannot read.

    Examples
    --------
    >>> import tempfile
    >>> from projmra.sweeps import Sweep, load_results, run_sweep
    >>> sweep = Sweep(p=7, n=500, sigmas=[0.1], trials=2, methods=["march"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = run_sweep(sweep, folder, workers=1)
    ...     results = load_results(folder)
    ...
    >>> [row.key for row in results.rows]
    [(0.1, 0, 'march'), (0.1, 1, 'march')]
    """
    path = Path(folder) / "sweep.json"
    try:
        record = json.loads(path.read_text("utf-8-sig"))
        version = record["format_version"]
        if version == FORMAT_VERSION:
            settings, environments = record["settings"], tuple(record["environments"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a sweep's record: {error}") from error
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}; "
            "upgrade projmra"
        )
    return Results(settings, tuple(_read_rows(path.with_name("trials.csv"))), environments)


class Store:
    """The writer of a folder. Get one from `open_store`, which holds the folder's lock."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self._folder, self._table, settings = folder, folder / "trials.csv", sweep.settings
        if (folder / "sweep.json").exists() or self._table.exists():
            self.found = load_results(folder)
        else:
            self.found = Results(settings, ())
            self._write_record([])
        if self.found.settings != settings:
            raise ValueError(
                f"{folder} holds a sweep with other settings, {self.found.settings}, "
                f"than {settings}; choose another folder"
            )
        self._environments = list(self.found.environments)
        self.found = replace(self.found, rows=_restore_levels(self.found.rows, sweep.sigmas))
        self._write_table(self.found.rows)

    def _write_record(self, environments: list[dict[str, Any]]) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "settings": self.found.settings,
            "environments": environments,
        }
        text = json.dumps(record, indent=2) + "\n"
        replace_files({self._folder / "sweep.json": text.encode()})

    def add(self, rows: list[Row], environment: dict[str, Any]) -> None:
        """Save finished rows, and a description of the machine that computed them."""
        if environment not in self._environments:
            self._environments.append(environment)
            self._write_record(self._environments)
        with self._table.open("a", encoding="utf-8", newline="") as file:
            file.write(format_rows(rows))

    def tidy(self) -> None:
        """Sort the table, and drop a row that was cut short."""
        self._write_table(_read_rows(self._table))

    def _write_table(self, rows: Iterable[Row]) -> None:
        replace_files({self._table: format_rows(rows, header=True).encode()})


@contextmanager
def open_store(folder: str | os.PathLike[str], sweep: Sweep) -> Iterator[Store]:
    """Lock a folder for writing, after any other run that holds it has ended."""
    path = Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / ".lock")  # the operating system frees it if its holder is killed
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"waiting for another sweep to finish with {path}", file=sys.stderr)
        lock.acquire()
    try:
        store = Store(path, sweep)
        yield store
        store.tidy()
    finally:
        lock.release()

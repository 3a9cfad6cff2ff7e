"""Time `recover` as it was at a released commit, in a process of its own."""

import io
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

RELEASE = "d6de61a"
ROOT = Path(__file__).parents[2]


def _use(folder):
    for name in [name for name in sys.modules if name.partition(".")[0] == "projmra"]:
        del sys.modules[name]
    sys.path.insert(0, folder)
    import projmra

    assert Path(projmra.__file__).is_relative_to(folder)
    warnings.simplefilter("ignore", projmra.ProjMRAWarning)


def _seconds(y, sigma):
    from threadpoolctl import threadpool_limits

    from projmra import recover

    with threadpool_limits(1):
        start = time.perf_counter()
        recover(y, sigma)
        return time.perf_counter() - start


@contextmanager
def timer(commit=None):
    """Yield a function that times `recover` at a commit of this clone, or in the working tree."""
    with tempfile.TemporaryDirectory() as scratch:
        if commit:
            command = ["git", "archive", commit, "projmra"]
            archive = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(scratch, filter="data")
        folder = scratch if commit else str(ROOT)
        with ProcessPoolExecutor(1, get_context("spawn"), _use, (folder,)) as pool:
            yield lambda y, sigma: pool.submit(_seconds, y, sigma).result()

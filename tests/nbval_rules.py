"""A pytest plugin, loaded from pyproject.toml, that sets what nbval counts as a change.

Other libraries write to stderr as they please, as when Matplotlib builds its font cache, so
stderr is not compared. A warning of the package's, or of NumPy's arithmetic, still fails a cell.
"""

import re

import pytest
from nbval.plugin import IPyNbCell

from projmra import errors

OUR_WARNINGS = [name for name in vars(errors) if name.endswith("Warning")] + ["RuntimeWarning"]
OUR_WARNING = re.compile(rf":\d+: ({'|'.join(OUR_WARNINGS)}): .*")

# Run in the kernel before a chapter. It moves every simulated number to a neighbouring float,
# which is as much as another processor would. That can send a search to another local maximum, but
# seldom does on any one machine. Another seed does so far more often, so we change that too.
NUDGE = """
def _nudge():
    import functools, numpy, projmra.checks, projmra.model.simulation

    projmra.checks.SEARCH_SEED += 1

    def nudged(function):
        @functools.wraps(function)
        def call(*args, **kwargs):
            values = function(*args, **kwargs)
            up = numpy.random.default_rng(0).random(values.shape) < 0.5
            return numpy.nextafter(values, numpy.where(up, numpy.inf, -numpy.inf))
        return call

    for name in "simulate", "random_signal":
        function = nudged(getattr(projmra, name))
        setattr(projmra, name, function)
        setattr(projmra.model.simulation, name, function)

    import projmra.notebook  # only now: it loads the sweeps, which must find the nudged functions
    import projmra.notebook.pictures as pictures

    projmra.notebook.running_signal = nudged(projmra.notebook.running_signal)
    pictures.with_noise = nudged(pictures.with_noise)

_nudge()
"""


def pytest_addoption(parser):
    parser.addoption(
        "--nudge",
        action="store_true",
        help="change the last bit of the chapters' simulated data, and the search's default seed",
    )


def our_warnings(outputs):
    stderr = "".join(out.text for out in outputs if out.get("name") == "stderr")
    return {found[1]: found[0] for found in OUR_WARNING.finditer(stderr)}


def nudge(kernel):
    request = kernel.kc.execute(NUDGE, silent=True)
    while (reply := kernel.get_message("shell", 120))["parent_header"]["msg_id"] != request:
        pass
    assert reply["content"]["status"] == "ok", reply["content"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not isinstance(item, IPyNbCell):
        return (yield)
    if "stderr" not in item.parent.skip_compare:  # the first cell of this notebook
        item.parent.skip_compare += ("stderr",)
        if item.config.getoption("nudge"):
            nudge(item.parent.kernel)
    result = yield
    given, stored = our_warnings(item.test_outputs), our_warnings(item.cell.outputs)
    if given.keys() != stored.keys():
        item.raise_cell_error("The cell's warnings differ", f"stored: {stored}\ngiven: {given}")
    return result

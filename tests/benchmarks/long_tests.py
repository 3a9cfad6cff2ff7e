"""Run test_long.py as one benchmark, whose target is that every assertion holds."""

from collections import defaultdict
from pathlib import Path

import pytest


class Outcomes:
    """A pytest plugin that notes whether each case of each test passed."""

    def __init__(self):
        self.passed = defaultdict(list)

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or report.failed:
            name = report.nodeid.partition("::test_")[2].partition("[")[0]
            self.passed[name.replace("_", " ")].append(report.passed)


def long_tests():
    """The long tests.

    Error bars over many draws, images of full size, and the chapters on unlucky and least values.
    """
    outcomes = Outcomes()
    status = pytest.main(
        ["-q", "-n", "2", str(Path(__file__).with_name("test_long.py"))], [outcomes]
    )
    rows = [(name, f"{sum(each)} of {len(each)}") for name, each in sorted(outcomes.passed.items())]
    return ["test", "passed"], rows, "every test passes", status == pytest.ExitCode.OK

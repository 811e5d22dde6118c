"""A pytest plugin that keeps tests/vm/run from repeating a run in which a test has failed."""

from pathlib import Path
from typing import Any


def pytest_runtest_logreport(report: Any) -> None:
    if report.failed:
        Path("/host/failed").touch()

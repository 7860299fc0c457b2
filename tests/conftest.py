import contextlib

import pytest

import pckp_cli
from pckp_cli.planning.parameters import chosen_parameters, using
from tests.planning.parameters import SHORT, changed
from tests.support import SAMPLE, needs_data


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")
    parser.addoption("--combinations", type=int, default=24, help="How many random mines to run.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is slow if it is marked so, or needs the public mines, a browser or Dask."""
    for item in items:
        needs_outside = {"browser", "dask_cluster"} & set(item.fixturenames)
        if needs_outside or needs_data.mark in item.iter_markers():
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Not run. {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tune():
    """Give a function that changes the search parameters for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield lambda changes: stack.enter_context(using(changed(chosen_parameters(), changes)))


@pytest.fixture
def short_search(tune):
    tune(SHORT)


@pytest.fixture(scope="session")
def sample():
    return pckp_cli.solve(SAMPLE / "blocks.csv", SAMPLE / "arcs.csv", "40%")

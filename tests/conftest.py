import pytest

import pckp_cli
from tests.support import SAMPLE


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")
    parser.addoption("--combinations", type=int, default=24, help="How many random mines to run.")


def pytest_collection_modifyitems(items):
    """The longest go first, or else one worker is left to run them alone at the end."""
    items.sort(key=lambda item: item.path.name != "test_bounds_checks.py")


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
def short_search(monkeypatch):
    """It ends by itself after a few short rounds, so its answer does not depend on the clock."""
    monkeypatch.setattr("pckp_cli.planning.search.multistart._GROWTH", 1)
    monkeypatch.setattr("pckp_cli.planning.search.multistart._THOROUGH_PROPOSALS_A_NODE", 0)
    monkeypatch.setattr("pckp_cli.planning.search.fix_and_optimise._SIZES", (10, 20))
    monkeypatch.setattr("pckp_cli.planning.bounds.surrogate._STEPS_A_PLAN", 20)
    monkeypatch.setattr("pckp_cli.planning.bounds.surrogate._STEPS_A_BOUND", 40)


@pytest.fixture(scope="session")
def sample():
    return pckp_cli.solve(SAMPLE / "blocks.csv", SAMPLE / "arcs.csv", "40%")

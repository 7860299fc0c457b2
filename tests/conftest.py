import pytest

import pckp_cli
from tests.support import SAMPLE


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def sample():
    return pckp_cli.solve(SAMPLE / "blocks.csv", SAMPLE / "arcs.csv", "40%")

import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_a_test_that_lacks_the_public_data_skips_or_on_request_fails():
    shutil.copytree(ROOT / "tests", "checkout/tests", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", "checkout")

    def run(*options):
        command = [sys.executable, "-m", "pytest", "-q", "tests/api/test_public_mines.py", *options]
        return subprocess.run(command, cwd="checkout", capture_output=True, text=True)

    lenient, strict = run(), run("--no-skips")
    assert lenient.returncode == 0 and "skipped" in lenient.stdout
    assert strict.returncode == 1 and "the public mine data is not in" in strict.stdout
    assert "--no-skips" in (ROOT / ".ci/run").read_text()

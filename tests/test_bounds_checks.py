import os
import subprocess
import sys

import pytest

from tests.support import ROOT

# A kernel's index out of bounds is silent unless numba is asked to check, which is a slow build.
PARTS = {
    "flow": [
        "flow/test_exactness.py",
        "model/test_slopes.py",
        "model/test_factors.py",
        "intake/test_topography.py::test_a_surface_need_cover_only_the_pit",
    ],
    "planning": [
        *("planning", "report/test_export.py", "certify/test_bound.py"),
        *(
            "-k",
            "not (ctrl_c or known_bounds or marvin or soft_limits or changed_proof or large_proof)",
        ),
    ],
}


@pytest.mark.parametrize("part", PARTS)
def test_kernels_pass_with_bounds_checks_on(part):
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", *PARTS[part]],
        cwd=ROOT / "tests",
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]

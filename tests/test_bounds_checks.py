import os
import subprocess
import sys

import pytest

from pckp_cli.runtime.jit import cache_folder
from tests.support import ROOT

# These take long, and quicker tests do the same kinds of work.
SLOW = (
    *("ctrl_c", "known_bounds", "marvin", "soft_limits", "changed_proof", "large_proof"),
    *("a_batch", "(is_listed and not 0)", "add_up_to_more", "near_the_best", "keep_their_size"),
)
# Each of these compiles the searches again, and `make test-bounds` runs them.
OTHER_BUILDS = ("test_two_stage", "test_destinations", "test_stockpiles", "test_width")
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
        *("-k", f"not ({' or '.join(SLOW + OTHER_BUILDS)})"),
    ],
}


@pytest.mark.parametrize("part", PARTS)
def test_kernels_pass_with_bounds_checks_on(part):
    # In one folder, this build and the other tests' would take turns to compile.
    cache = cache_folder() / "checked"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", *PARTS[part]],
        cwd=ROOT / "tests",
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "PCKP_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]

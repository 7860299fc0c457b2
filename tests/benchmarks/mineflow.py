"""Time MineFlow's compiled solver on saved arrays, in a process of its own. Prints
seconds and value.
"""

import sys
import time

import numpy as np
from pymineflow import _mineflow

arrays = dict(np.load(sys.argv[1]))
started = time.perf_counter()
if "heads" in arrays:
    pit = _mineflow.ExplicitPit.from_csr(arrays["start"], arrays["heads"], arrays["value"])
else:
    pit = _mineflow.Pit(
        *arrays["shape"].tolist(),
        arrays["value"],
        pattern="minsearch",
        slope_deg=45,
        n_benches=8,
        block_size=arrays["size"].tolist(),
    )
mined = pit.solve()[0]
seconds = time.perf_counter() - started
print(seconds, arrays["value"][np.asarray(mined, bool)].sum() * arrays["step"])

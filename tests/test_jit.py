import os
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import numpy as np
from pckp_cli.model.precedence import ArcList, from_arcs
from pckp_cli.progress import compile_clock
compile_clock.on_compile = lambda: print("compiling")
print(from_arcs(3, ArcList(*np.array([[0, 2], [1, 1]], np.uint32))).start.tolist())
"""


def run(script=SCRIPT, **environment):
    environment = os.environ | {"PCKP_CACHE_DIR": "cache"} | environment
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_kernel_is_cached_and_a_damaged_file_is_a_miss():
    assert run() == ["compiling", "[0, 1, 1, 2]"]
    assert run() == ["[0, 1, 1, 2]"]
    for path in Path("cache").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert run() == ["compiling", "[0, 1, 1, 2]"]


def test_an_unusable_cache_folder_is_no_obstacle():
    Path("cache").write_text("a file")
    assert run(TMPDIR=os.getcwd())[-1] == "[0, 1, 1, 2]"


def test_the_search_counts_no_references():
    script = """
import numpy as np
from pckp_cli.flow import breakpoints, rings
from pckp_cli.model.network import Network
from pckp_cli.model.precedence import ArcList, from_arcs
graph = from_arcs(2, ArcList(*np.array([[0], [1]], np.uint32)))
breakpoints.find_pit(Network(np.array([3, -1]), np.array([1, 1]), graph))
(code,) = rings.search.inspect_llvm().values()
print(len(code) > 10_000, "NRT_incref" in code)
"""
    assert run(script) == ["True False"]

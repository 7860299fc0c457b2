import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import grimp
import pytest

from pckp_cli.runtime import jit
from pckp_cli.runtime.locks import locked
from tests.support import ROOT

SCRIPT = """
import numpy as np
from pckp_cli.model.graph.precedence import ArcList, from_arcs
from pckp_cli.runtime.progress import compile_clock
compile_clock.on_compile = lambda: print("compiling")
print(from_arcs(3, ArcList(*np.array([[2, 0], [1, 1]], np.uint32))).start.tolist())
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


@pytest.mark.slow
def test_the_search_counts_no_references():
    script = """
import numpy as np
from pckp_cli.flow import breakpoints, rings
from pckp_cli.model.graph.network import Network
from pckp_cli.model.graph.precedence import ArcList, from_arcs
graph = from_arcs(2, ArcList(*np.array([[0], [1]], np.uint32)))
breakpoints.find_pit(Network(np.array([3, -1]), np.array([1, 1]), graph))
(code,) = rings.refine.inspect_llvm().values()
print(len(code) > 10_000, "NRT_incref" in code)
"""
    assert run(script) == ["True False"]


def test_a_process_that_waits_for_its_turn_loads_what_the_holder_saved():
    run(PCKP_CACHE_DIR="other")
    Path("cache").mkdir()
    count_compilations = """
from pckp_cli.model.graph.precedence import _group
print(sum(_group.stats.cache_misses.values()))
"""
    with locked(Path("cache")):
        waiter = subprocess.Popen(
            [sys.executable, "-u", "-c", SCRIPT + count_compilations],
            env=os.environ | {"PCKP_CACHE_DIR": "cache"},
            stdout=subprocess.PIPE,
            text=True,
        )
        assert waiter.stdout.readline() == "compiling\n"
        time.sleep(0.2)  # one that did not wait would be compiling by now
        shutil.copytree("other", "cache", dirs_exist_ok=True)
    assert waiter.communicate(timeout=60)[0].splitlines() == ["[0, 1, 1, 2]", "0"]


def test_a_compilation_is_timed_and_gives_up_its_turn_even_if_it_fails():
    script = """
import contextlib, pathlib, time
import numba, numpy as np
from pckp_cli.runtime.locks import locked
from pckp_cli.model.graph.precedence import ArcList, _group
from pckp_cli.runtime.progress import compile_clock
for block in (1.5, np.zeros(1, np.uint32)):
    before, started = compile_clock.seconds, time.perf_counter()
    with contextlib.suppress(numba.TypingError):
        print(_group(ArcList(block, block), *np.zeros((2, 1), np.uint32)) is None)
    share = (compile_clock.seconds - before) / (time.perf_counter() - started)
    with locked(pathlib.Path("cache")) as free:
        print(free, 0.5 < share <= 1)
"""
    assert run(script) == ["True True", "True", "True True"]
    assert len(list(Path("cache").iterdir())) == 1


@pytest.fixture
def package():
    """A copy of the package that a test may edit. Scripts find it, as they run beside it."""
    unwanted = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "pckp_cli", Path("pckp_cli"), ignore=unwanted)


def write_kernel(path, imports, returned):
    source = f"from pckp_cli.runtime.jit import kernel\n{imports}\n@kernel\ndef answer():\n"
    path.write_text(f"{source}    return {returned}\n")


def test_an_edit_is_seen_through_every_form_of_import(package):
    forms = [
        ("from pckp_cli.model import constant", "constant.NUMBER"),
        ("from .constant import NUMBER", "NUMBER"),
        ("if True:\n    from pckp_cli.model.constant import NUMBER", "NUMBER"),
        ("import pckp_cli.model.constant as constant", "constant.NUMBER"),
    ]
    script = ""
    for number, (imports, returned) in enumerate(forms):
        write_kernel(package / f"model/user{number}.py", imports, returned)
        script += f"from pckp_cli.model.user{number} import answer; print(answer())\n"
    for constant in ("1", "22"):
        (package / "model/constant.py").write_text(f"NUMBER = {constant}")
        assert run(script) == [constant] * len(forms)


def test_an_edit_above_a_kernel_does_not_compile_it_again(package):
    run()
    for path in ("cli/main.py", "intake/cells.py", "planning/budget.py"):
        (package / path).write_text("")
    assert run() == ["[0, 1, 1, 2]"]


def test_a_kernel_whose_source_is_not_hashed_is_never_cached(package):
    for constant in ("1", "22"):
        write_kernel(package / "cli/user.py", "", constant)
        assert run("from pckp_cli.cli.user import answer; print(answer())") == [constant]


@pytest.mark.parametrize("subpackage", jit._IMPORTS)
def test_a_subpackage_of_kernels_imports_only_source_that_is_in_its_hash(subpackage):
    graph = grimp.build_graph("pckp_cli", exclude_type_checking_imports=True, cache_dir=None)
    imported = graph.find_upstream_modules(f"pckp_cli.{subpackage}", as_package=True)
    parts = {name.split(".")[1] for name in imported}
    subpackages = {name for name in parts if (ROOT / "pckp_cli" / name).is_dir()}
    assert subpackages <= set(jit._IMPORTS[subpackage])

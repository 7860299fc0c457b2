"""What the tests share: small models, running the command, and the public mine data."""

import contextlib
import errno
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli.formats.files import staging

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample_data"
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
ON_WINDOWS = sys.platform == "win32"
PCKP = [sys.executable, "-m", "pckp_cli"]
MODEL = {"blocks": SAMPLE / "model.csv", "slope": 45, "economics": SAMPLE / "copper.toml"}
# How MineLib and MineFlow read a slope: all that the model lacks is air, and cones reach 8 levels.
PUBLISHED_RULE = {"open_sides": True, "fill_holes": "0,0", "benches": 8}
PUBLISHED_FLAGS = ("--open-sides", "--fill-holes", "0,0", "--benches", "8")
# For a random model, whose empty rows are air and whose ore reaches its sides.
OPEN_45 = PUBLISHED_RULE | {"slope": 45}
_TERMS = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=500kt"}
PILED = MODEL | _TERMS | {"economics": SAMPLE / "stockpile.toml", "grade": "mill.CU=0.5.."}
PILED |= {"periods": 4, "limit": "tonnes=900kt,900kt,0,900kt mill=150kt leach=100kt"}
_BY_BENCH = {"min_width": 30, "count": 2, "max_sink": 4, "final_factor": 0.9}
SWAPPED = {"simulations": {"CU": ["CU", "AU"], "AU": ["AU", "CU"]}}  # the sample has no others
TWO_STAGE = PILED | SWAPPED | {"grade": None, "at_least": "mill=140kt", "penalty": "mill=20"}
BUSINESS = {"config": SAMPLE / "study.toml", "set": {"finance.cost_index": [1, 1.03]}}


def _evaluated(kind, **keywords):
    RUNS[kind](out="plan")
    return pckp_cli.evaluate("plan", **keywords)


# A quick run of each kind of result.
RUNS = {
    "solve": partial(pckp_cli.solve, **MODEL, capacity="40%"),
    "integer": partial(pckp_cli.solve, **MODEL, capacity="40%", integer=True, time_limit=0),
    "shells": partial(pckp_cli.shells, **MODEL),
    "pushbacks": partial(pckp_cli.pushbacks, **MODEL, count=3, time_limit=0),
    "schedule": partial(pckp_cli.schedule, **MODEL, **_TERMS, time_limit=0),
    "wide": partial(pckp_cli.pushbacks, **MODEL, count=2, min_width=30, time_limit=0),
    "benches": partial(pckp_cli.schedule, **MODEL, **_TERMS, **_BY_BENCH, time_limit=0),
    "stockpile": partial(pckp_cli.schedule, **PILED, time_limit=0),
    "study": partial(pckp_cli.shells, config=SAMPLE / "study.toml"),
    "business": partial(pckp_cli.schedule, **BUSINESS, time_limit=0),
    "bound_only": partial(pckp_cli.schedule, **MODEL, **_TERMS, bound_only=True),
    "two_stage": partial(pckp_cli.schedule, **TWO_STAGE, time_limit=0),
    "scored_pit": partial(_evaluated, "solve", **SWAPPED),
}

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public mine data is not in ../shared"
)


posix_only = pytest.mark.skipif(ON_WINDOWS, reason="it needs POSIX signals, limits or a shell")


def slow_after(count, cases):
    """Give a sweep's first cases to `make test`, and the rest to `make test-all`."""
    cases = list(cases)
    return cases[:count] + [pytest.param(case, marks=pytest.mark.slow) for case in cases[count:]]


def expected(key):
    """One part of the public data's right answers, or nothing where the data is absent."""
    return json.loads((DATA / "expected.json").read_text())[key] if DATA.is_dir() else {}


def call_of(arguments, folder=DATA):
    """Command-line arguments as the paths and keywords of a Python call."""
    paths, options, rest = [], {}, list(arguments)
    while rest:
        word = rest.pop(0)
        if not word.startswith("--"):
            paths.append(folder / word)
            continue
        setting = rest.pop(0) if rest and not rest[0].startswith("--") else True
        options[word[2:].replace("-", "_")] = folder / setting if word == "--economics" else setting
    return paths, options


def pckp(*arguments, **keywords):
    """Run the command as a process."""
    keywords = {"capture_output": True, "text": "input" not in keywords, "timeout": 240} | keywords
    if keywords["text"]:
        keywords.setdefault("encoding", "utf-8")
    return subprocess.run([*PCKP, *map(str, arguments)], **keywords)


def pckp_into_a_closed_pipe(*arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        streams = {"capture_output": False, "stdout": pipe, "stderr": subprocess.PIPE}
        return pckp(*arguments, text=False, **streams)


@contextlib.contextmanager
def held_open(path):
    """Hold a file as Excel does on Windows, where it can then be neither moved nor replaced."""
    if ON_WINDOWS:
        with open(path, "rb"):
            yield
        return
    replace = os.replace

    def refusing(source, target):
        if Path(path).resolve() in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(errno.EACCES, "held open")
        replace(source, target)

    with mock.patch("os.replace", refusing), mock.patch.object(staging, "_swap", lambda *_: False):
        yield


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def frames(value, weight, arcs):
    blocks = pd.DataFrame({"id": range(len(value)), "value": value, "weight": weight})
    pairs = np.array(arcs, np.int64).reshape(-1, 2)
    return blocks, pd.DataFrame(pairs, columns=["block", "predecessor"])


def random_mine(random, count, arcs_a_block=2.0, cycles=False):
    """Small numbers, so that ties are common, and a share of weightless blocks."""
    value = random.integers(-6, 8, count)
    weight = random.integers(0, 4, count)
    pairs = random.integers(0, count, (int(arcs_a_block * count * random.random()), 2))
    return value, weight, (pairs if cycles else np.sort(pairs, axis=1)).tolist()


def grid_model(random, shape, size=(10, 10, 10), missing=0.0):
    iz, iy, ix = np.nonzero(random.random(shape[::-1]) >= missing)
    count = len(ix)
    value = np.where(
        random.random(count) < 0.2, random.integers(0, 60, count), -random.integers(0, 4, count)
    )
    centres = {
        name: index * step for name, index, step in zip("xyz", (ix, iy, iz), size, strict=True)
    }
    return pd.DataFrame({**centres, "value": value, "tonnes": random.integers(0, 4, count)})


def causes_of(result):
    return [each["cause"] for each in result.warnings if each["code"] == "implausible_input"]


def shells_of(result):
    return result.blocks["shell"].fillna(0).tolist()


def close(number, relative=1e-9):
    return pytest.approx(number, rel=relative, abs=1e-12)

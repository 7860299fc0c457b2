"""The command as a process: streams, pipes and exit statuses."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pckp_cli.cli.main import cli
from pckp_cli.extras import install_command
from tests.support import PCKP, ROOT, SAMPLE, pckp, pckp_into_a_closed_pipe, posix_only

INPUTS = (SAMPLE / "blocks.csv", SAMPLE / "arcs.csv")


def test_stdout_carries_only_data_and_no_folder_is_written(sample):
    done = pckp("solve", *INPUTS, "--capacity", "40%", "--stdout", "summary")
    assert json.loads(done.stdout)["objective"] == sample.objective
    assert "Timings" in done.stderr and "\x1b" not in done.stderr and not os.listdir()
    done = pckp("solve", *INPUTS, "--stdout", "arc-duals", "--quiet", "-o", "out")
    assert done.stdout == Path("out/arc_duals.csv").read_text()
    assert all(line.startswith("Warning") for line in done.stderr.splitlines())


@pytest.mark.parametrize("encoding", ["", "cp1252"])
def test_redirected_output_is_utf8_whatever_the_systems_encoding(encoding):
    Path("b.csv").write_text("x,y,z,value,tonnes,медь\n0,0,0,1,2,3\n", "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    shown = pckp("inspect", "b.csv", env=environment, text=False)
    assert shown.returncode == 0 and "медь" in shown.stdout.decode() and b"\r" not in shown.stdout
    solved = pckp("solve", *INPUTS, "--capacity", "40%", env=environment, text=False)
    assert "λ*" in solved.stderr.decode() and "█" in solved.stderr.decode()


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", *INPUTS, "-q", "--stdout", "blocks"],
        ["arcs", INPUTS[0], "--slope", "45", "-q", "-o", "-"],
        ["inspect", *INPUTS],
        ["inspect", *INPUTS, "--stdout", "summary"],
    ],
)
def test_a_closed_pipe_ends_the_run_quietly(arguments):
    done = pckp_into_a_closed_pipe(*arguments)
    assert done.returncode == 0 and b"Error" not in done.stderr


def test_an_input_can_be_piped_in(sample):
    piped = (SAMPLE / "blocks.parquet").read_bytes()
    done = pckp("solve", "-", INPUTS[1], "--capacity", "40%", "--stdout", "summary", input=piped)
    assert json.loads(done.stdout)["objective"] == sample.objective


def test_commands_that_are_offered_can_be_pasted_into_cmd():
    readme = (ROOT / "README.md").read_text("utf-8")
    helps = "\n".join(command.help for command in (cli, *cli.commands.values()))
    offered = re.findall(r"(?m)^[$ ]*((?:pckp|pip) .*)", f"{readme}\n{helps}")
    assert len(offered) > 20
    assert not [
        line for line in (*offered, install_command("plan")) if re.search(r"['#]|\\$", line)
    ]


def test_a_files_name_is_no_pattern():
    Path("b[1].csv").write_text("x,y,z,value\n0,0,0,5\n")
    Path("b1.csv").write_text("x,y,z,value\n0,0,0,7\n")
    done = pckp("solve", "b[1].csv", "--slope", "45", "--stdout", "summary")
    assert json.loads(done.stdout)["objective"] == 5


@posix_only
def test_pipes_in_and_a_closed_pipe_out():
    command = f"cat {SAMPLE}/blocks.parquet | {' '.join(PCKP)} solve - <(gzip -c {INPUTS[1]})"
    command += " -q --stdout blocks | head -1"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith("id,x,y,z")


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "absent.csv", "--slope", "45"],
        ["solve", *INPUTS, "--capacity", "-1"],
        ["solve", "-", "-"],
        ["verify", "."],
        ["solve"],
    ],
)
def test_bad_usage_exits_with_2(arguments):
    done = pckp(*arguments)
    assert done.returncode == 2 and "Error" in done.stderr and "Traceback" not in done.stderr
    assert not os.listdir()


def test_a_users_text_is_shown_plainly():
    Path("[red]b.csv").write_text("x,y,z,[bold]v\x1b[2J\n0,0,0,1\n")
    for command in ("solve", "inspect"):
        done = pckp(command, "[red]b.csv", "--slope", "45", "--value", "[bold]v\x1b[2J")
        assert done.returncode == 0 and r"[bold]v\x1b[2J" in done.stdout + done.stderr
        assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["solve", "--help"], {"numpy", "numba", "pyarrow", "pandas", "rich"}),
        (["solve", *INPUTS, "--capacity", "1M"], {"pandas", "highspy"}),
        (["solve", SAMPLE / "blocks.parquet", SAMPLE / "arcs.parquet"], {"pandas"}),
        (
            [
                "shells",
                SAMPLE / "model.csv",
                "--slope",
                "45",
                "--economics",
                SAMPLE / "copper.toml",
            ],
            {"pandas"},
        ),
    ],
)
def test_nothing_heavy_is_imported_unasked(arguments, absent):
    pckp(*arguments)  # compiling imports more
    command = [sys.executable, "-X", "importtime", "-m", "pckp_cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0
    assert not absent & {line.rsplit("|")[-1].strip() for line in done.stderr.splitlines()}

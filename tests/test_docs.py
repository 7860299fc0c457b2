"""Every command and Python example in the manual runs, and prints what the manual shows."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from pckp_cli.cli.main import cli
from tests.support import ROOT, RUNS, SAMPLE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
UNLINKED = str.maketrans("", "", ".'")  # what an anchor leaves out
# What stands for each placeholder of a command that is given in a sentence, or on its own.
FILLED = {
    "DIR": "result",
    "generate -o result": "generate -o deposit",
    "OTHER": "other",
    "COMMAND": "solve",
    "--capacity K": "--capacity 1Mt",
}


def blocks_of(page, *kinds):
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text())
    return [(kind, body) for kind, body in found if kind in kinds]


def script_of(page):
    """Its commands, and the lines that it shows them to print."""
    script, printed = "", []
    for kind, body in blocks_of(page, "console", "python"):
        if kind == "python":
            script += f"python - <<'END'\n{body}END\n"
        else:
            script += "".join(re.findall(r"(?m)^\$ (.*\n)", body))
            printed += re.findall(r"(?m)^(?!\$ ).+", body)
    return script, printed


def run(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-exo", "pipefail", "-c", script]
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page)[0]], ids=lambda page: page.name
)
def test_a_pages_examples_run(page):
    script, printed = script_of(page)
    if "jq " in script and not shutil.which("jq"):
        pytest.skip("jq is not installed")
    if page.name != "README.md":  # whose commands need no checkout
        shutil.copytree(SAMPLE, "sample_data")
    output = run(script).splitlines()
    assert not printed or output == printed


@pytest.mark.slow
def test_the_readmes_first_commands_are_the_demo_and_draw_no_warning():
    commands = script_of(ROOT / "README.md")[0].splitlines()[:2]
    assert all(f"/{command}\n" in (ROOT / "Makefile").read_text() for command in commands)
    run("\n".join(commands))
    assert json.loads(Path("pckp_out/summary.json").read_text())["warnings"] == []


@pytest.mark.slow
def test_the_commands_within_sentences_run():
    commands = {
        command
        for page in PAGES
        for command in re.findall(r"(?m)(?:`|^)(pckp [^`\n]+)(?:`|\n```)", page.read_text())
        if "HOST" not in command
    }
    assert "pckp solve blocks.parquet arcs.parquet --capacity K" in commands
    named = {command for command in commands if len(command.split()) == 2}
    for command in named:
        assert CliRunner().invoke(cli, [command.split()[1], "--help"]).exit_code == 0
    script = "\n".join(sorted(commands - named))
    for placeholder, text in FILLED.items():
        script = script.replace(placeholder, text)
    RUNS["solve"](out="result")
    for name in ("blocks.parquet", "arcs.parquet"):
        shutil.copy(SAMPLE / name, name)
    run(script)
    assert Path("deposit/blocks.parquet").exists() and Path("other/summary.json").exists()


def test_the_lines_for_completion_give_a_script():
    ((_, lines),) = blocks_of(ROOT / "docs/commands.md", "sh")
    assert "pckp" in run(f"{lines.splitlines()[0]}\ncomplete -p pckp")
    for request in re.findall(r"_PCKP_COMPLETE=\w+ pckp", lines):
        assert "_pckp_completion" in run(request)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower().replace("`", ""))
            assert anchor in [heading.replace(" ", "-").translate(UNLINKED) for heading in headings]

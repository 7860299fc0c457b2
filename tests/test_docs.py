"""Every command and Python example in the manual runs, a page at a time."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
UNLINKED = str.maketrans("", "", ".'")  # what an anchor leaves out


def script_of(page):
    steps = []
    for kind, body in re.findall(r"```(console|python)\n(.*?)```", page.read_text(), re.DOTALL):
        commands = re.sub(r"(?m)^\$ ", "", body)
        steps.append(commands if kind == "console" else f"python - <<'END'\n{body}END\n")
    return "".join(steps)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page)], ids=lambda page: page.name
)
def test_a_pages_examples_run(page):
    script = script_of(page)
    if "jq " in script and not shutil.which("jq"):
        pytest.skip("jq is not installed")
    shutil.copytree(SAMPLE, "sample_data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-exo", "pipefail", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower().replace("`", ""))
            assert anchor in [heading.replace(" ", "-").translate(UNLINKED) for heading in headings]

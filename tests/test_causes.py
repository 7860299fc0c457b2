"""The manual lists every cause of the warning `implausible_input`, and no other."""

import ast
import re

from tests.support import ROOT

REMARKS = ROOT / "pckp_cli" / "intake" / "remarks.py"


def causes_in(path):
    source = path.read_text("utf-8")
    assert '"implausible_input"' not in source, f"{path.name} may give that warning with no cause"
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            if re.search(r"(\bimplausible|remarks\.doubt)$", ast.unparse(node.func)):
                yield ast.literal_eval(node.args[0])


def test_the_causes_in_the_source_are_those_in_the_manual():
    paths = set((ROOT / "pckp_cli").rglob("*.py")) - {REMARKS}
    given = {cause for path in paths for cause in causes_in(path)}
    page = (ROOT / "docs" / "outputs.md").read_text("utf-8")
    section = page.split("### Implausible input")[1].split("\n#")[0]
    _, *cells = re.findall(r"(?m)^\| (.*?) \|", section)
    assert given and sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(given)

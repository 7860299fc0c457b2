"""Result folders that releases wrote. They are never written again, and must go on opening."""

import shutil
from pathlib import Path

import pytest

from pckp_cli import export, solve, verify, write_report

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize(
    "summary",
    sorted(RELEASED.glob("*/*/summary.json")),
    ids=lambda path: str(path.parent.relative_to(RELEASED)),
)
def test_a_released_folder_opens_whole(summary):
    shutil.copytree(summary.parent.parent, ".", dirs_exist_ok=True)
    folder = Path(summary.parent.name)
    assert verify(folder)["format_version"] == int(summary.parent.parent.name)
    assert "Assumptions" in write_report(folder).read_text()
    for name in ("pit.obj", "blocks.vtu", "problem.mps"):
        export(folder, name)
    solve("model.csv", slope=45, economics="copper.toml", out=folder)
    assert not (folder / "report.html").exists()


def test_a_first_release_with_filled_holes_and_exclusions_is_held_to_its_own_terms():
    """It left the holes out of its tonnes, and wrote excluded rows as air."""
    shutil.copytree(RELEASED.with_name("released_with_holes"), ".", dirs_exist_ok=True)
    assert verify("filled")["ultimate_pit"]["tonnes"] == 18 * 27
    assert "Assumptions" in write_report("filled").read_text()
    again = solve("holed.csv", slope=45, fill_holes="-2,27", exclude="lease", out="filled")
    assert again.summary["ultimate_pit"]["tonnes"] == 19 * 27

import json
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, generate, solve, verify
from tests.support import OPEN_45, SAMPLE, frames, shells_of


def test_at_equals_a_fresh_solve(sample):
    fresh, again = (
        solve(SAMPLE / "blocks.parquet", SAMPLE / "arcs.parquet", "1.5Mt"),
        sample.at("1.5Mt"),
    )
    assert (again.objective, again.lambda_star) == (fresh.objective, fresh.lambda_star)
    for table in ("blocks", "breakpoints", "arc_duals"):
        pd.testing.assert_frame_equal(
            getattr(again, table), getattr(fresh, table), check_dtype=False, check_exact=True
        )
    again.write("out")
    assert verify("out")["capacity"] == 1_500_000


def test_the_summary_keeps_the_contract(sample):
    sample.write("out")
    summary = json.loads(Path("out/summary.json").read_text(), parse_constant=pytest.fail)
    keys = """format_version capacity lambda_star lambda_star_exact objective dual_objective
        weight_used blocks arcs shells ultimate_pit warnings timings value_step weight_step rounded
        command options inputs"""
    assert set(keys.split()) <= set(summary)
    assert list(summary["timings"]) == [
        "compile",
        "read",
        "pit",
        "curve",
        "certify",
        "write",
        "total",
    ]
    assert len(summary["inputs"]["arcs"]["sha256"]) == 64


def test_input_columns_come_back_and_clashes_are_renamed():
    Path("b.csv").write_text("shell,shell_input,code,Profit,x,y,z\n1,2,007,5.50,0,0,0\n")
    result = solve("b.csv", slope=45, out="out")
    assert Path("out/blocks.csv").read_text().splitlines() == [
        "shell_input_input,shell_input,code,Profit,x,y,z,id,x_frac,dual,reduced_cost,shell,lambda_break",
        "1,2,007,5.50,0,0,0,0,1,5.5,5.5,1,5.5",
    ]
    assert result.blocks["code"][0] == "007" and "blocks are counted" in result.summary["notes"][-1]
    brief = solve("b.csv", slope=45, only_results=True, out="out").blocks
    assert list(brief)[:6] == ["Profit", "x", "y", "z", "id", "x_frac"]
    verify("out")


def test_a_frames_named_index_and_float32_values():
    blocks, arcs = frames([0.1, 0.2, -0.3], [1, 1, 1], [(0, 2), (1, 2)])
    blocks = blocks.astype({"value": "float32"}).set_index("id")[::-1]
    assert shells_of(solve(blocks, arcs)) == [0, 0, 0]


def test_an_unknown_keyword_is_refused():
    with pytest.raises(InputError, match="Unknown option 'slop'"):
        solve(SAMPLE / "blocks.csv", slop=45)


def test_generated_deposits_are_seeded_and_their_arcs_are_45_degrees():
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        generate(folder, (20, 18, 9), seed)
    a, b, c = (pd.read_parquet(f"{folder}/blocks.parquet") for folder in "abc")
    assert a.equals(b) and not a.equals(c)
    assert list(a)[:6] == ["id", "x", "y", "z", "value", "tonnes"]
    assert shells_of(solve(a, "a/arcs.parquet")) == shells_of(solve(a, **OPEN_45))
    generate("a", "5,5,5", no_arcs=True)
    assert [path.name for path in Path("a").iterdir()] == ["blocks.parquet"]


@pytest.mark.parametrize(("grid", "margin"), [((12, 10, 4), 1), ((20, 18, 5), 4), ((9, 9, 3), 3)])
@pytest.mark.parametrize("seed", range(3))
def test_a_margin_keeps_generated_ore_off_the_sides_and_the_floor(grid, margin, seed):
    def outside_and_inside(**options):
        generate("made", grid, seed, no_arcs=True, simulations=1, **options)
        blocks = pd.read_parquet("made/blocks.parquet")
        ix, iy, iz = ((blocks[axis] - blocks[axis].min()) / 10 for axis in "xyz")
        assert (ix.max() + 1, iy.max() + 1) == grid[:2]
        within = ix.between(margin, ix.max() - margin) & iy.between(margin, iy.max() - margin)
        return blocks[~within | (iz == 0)], blocks[within & (iz > 0)]

    outside, inside = outside_and_inside(margin=margin)
    assert (outside[["cu", "au", "cu_1", "au_1"]] == 0).all(axis=None)
    assert (outside[["value", "value_1"]] < 0).all(axis=None) and (inside["value"] > 0).any()
    assert (outside_and_inside()[0]["value"] > 0).any()


@pytest.mark.parametrize(("grid", "margin"), [((9, 8, 5), 4), ((9, 9, 1), 1)])
def test_a_margin_that_leaves_no_room_is_refused(grid, margin):
    with pytest.raises(InputError, match="--margin leaves no room"):
        generate("made", grid, margin=margin)


def test_generate_overwrites_no_real_model():
    Path("mine").mkdir()
    frames([1], [1], [])[0].to_parquet("mine/blocks.parquet")
    with pytest.raises(InputError, match="not a generated file"):
        generate("mine", "5,5,5")


def test_a_density_that_gives_no_tonnes_has_no_role():
    blocks, arcs = frames([5, -1], [1, 1], [(0, 1)])
    columns = solve(blocks.assign(sg=2.7), arcs).summary["columns"]
    assert columns == {"id": "id", "value": "value", "weight": "weight"}

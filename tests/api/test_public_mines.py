import json

import pandas as pd
import pytest

from pckp_cli import InputError, inspect, shells, solve, verify, write_arcs
from tests.support import DATA, PUBLISHED_RULE, SHARED, call_of, close, expected, needs_data, pckp

pytestmark = needs_data
EXPORTS = SHARED / "cases" / "exports"
EXPORTED = (
    json.loads((EXPORTS / "expected.json").read_text()) if EXPORTS.is_dir() else {"files": {}}
)
MINES = expected("solve") | expected("grids")


def published(arguments):
    """A call by the rule that the published values follow, but for what the arguments say."""
    paths, options = call_of(arguments)
    return paths, (PUBLISHED_RULE if "slope" in options else {}) | options


@pytest.mark.parametrize("name", MINES)
def test_known_curves(name):
    right = MINES[name]
    paths, options = published(right["args"])
    result = solve(*paths, capacity=right["capacities"][0]["capacity"], out="out", **options)
    pit = result.summary["ultimate_pit"]
    assert (pit["value"], pit["weight"]) == close((right["pit_value"], right["pit_weight"]))
    assert (pit["blocks"], result.summary["shells"]) == (right["pit_blocks"], right["shells"])
    for point in right["capacities"]:
        there = result.at(point["capacity"])
        assert (there.objective, there.lambda_star) == close(
            (point["objective"], point["lambda_star"])
        )
    verify("out")


@pytest.mark.parametrize("right", expected("slopes"), ids=lambda right: " ".join(right["args"]))
def test_known_slopes(right):
    paths, options = published(right["args"])
    assert solve(*paths, out="out", **options).objective == close(right["pit_value"])
    verify("out")


def test_known_revenue_factors():
    right = expected("revenue_factor")
    paths, options = published(right["args"])
    blocks = shells(*paths, out="out", **options).blocks
    for point in right["pits"]:
        pit = blocks[blocks["revenue_factor"] < point["factor"]]
        revenue = pit["au_ppm"] * 0.6 * 11.8 + pit["cu_pct"] * 0.88 * 12.8
        worth = pit["tonne"] @ ((point["factor"] * revenue - 4).clip(lower=0) - 0.9)
        assert (len(pit), worth) == (point["blocks"], close(point["value_at_factor"]))
    assert verify("out")["ultimate_pit"]["value"] == close(right["pits"][2]["value_at_factor"])


@pytest.mark.parametrize("name", EXPORTED["files"])
def test_vendors_exports(name):
    paths, options = call_of([name, *EXPORTED["files"][name]], EXPORTS)
    summary = solve(*paths, capacity=200000, slope=45, out="out", **options).summary
    found = summary | {f"pit_{key}": total for key, total in summary["ultimate_pit"].items()}
    for key in ("objective", "lambda_star", "pit_value", "pit_weight", "shells"):
        assert found[key] == close(EXPORTED[key])
    verify("out")


@pytest.mark.parametrize(
    ("name", "rows", "parents", "size"),
    [
        ("marvin_zones.csv", 53271, 53271, [30, 30, 30]),
        ("zinc_subcells.csv.xz", 757168, 650, [8, 8, 10]),
        ("kimberlite.csv", 9462, 9462, [25, 25, 7]),
        ("gold_empty_cells.csv", 5572, 5572, [5, 5, 5]),
        ("iron_minus99.csv", 2594, 2594, [50, 50, 25]),
    ],
)
def test_models_as_their_owners_saved_them(name, rows, parents, size):
    found = inspect(DATA / "models" / name)
    assert (found["blocks"], found["parents"], found["grid"]["block_size"]) == (rows, parents, size)
    if parents < rows:
        assert found["tonnes"] == pytest.approx(445_004.18, abs=0.005)


def test_stray_rows_are_named():
    with pytest.raises(InputError, match=r"lines 12(,| and) 16.*grid of 16, 16, 16"):
        inspect(DATA / "models" / "copper_stray_rows.csv")


def test_parquet_csv_and_a_pipe_give_one_result():
    paths, options = call_of(MINES["mclaughlin_limit"]["args"])
    right = solve(*paths, capacity="50%", **options)
    blocks = right.blocks[["id", "ix", "iy", "iz", "value", "c6"]].rename(columns={"c6": "tonnes"})
    blocks.to_parquet("blocks.parquet")
    for ending in ("parquet", "csv"):
        write_arcs(blocks, f"arcs.{ending}", slope=45, block_size="25,25,20", **PUBLISHED_RULE)
    piped = pckp(
        "solve",
        "-",
        "arcs.csv",
        "--capacity",
        "50%",
        "-o",
        "csv",
        input=blocks.to_csv(index=False).encode(),
    )
    assert piped.returncode == 0
    columns = ["x_frac", "dual", "shell", "lambda_break"]
    from_csv = pd.read_csv("csv/blocks.csv", engine="pyarrow")
    for found in (solve("blocks.parquet", "arcs.parquet", "50%").blocks, from_csv):
        assert found[columns].astype(float).equals(right.blocks[columns].astype(float))


def test_a_pcpsp_file_takes_the_best_destination():
    result = solve(DATA / "minelib/newman1.pcpsp", DATA / "minelib/newman1.prec")
    assert result.objective == close(MINES["newman1"]["pit_value"], 1e-6)
    assert set(result.blocks["destination"]) == {0, 1}

"""Designs with a mining width. Narrow ground is measured by scipy."""

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import pushbacks, schedule, solve, verify
from tests.narrowness import narrow_share
from tests.planning.parameters import ONE_ROUND
from tests.support import DATA, MODEL, close, needs_data

INDEX = ["ix", "iy", "iz"]
TERMS = {"periods": 5, "discount_rate": 0.1, "limit": "tonnes=900"}


@pytest.fixture(autouse=True)
def _one_round(tune):
    tune(ONE_ROUND)


def deposit(seed=0, centres=((12, 12),), shape=(25, 25, 7)):
    """Pipes of ore under a hillside, in blocks of a tonne."""
    ix, iy, iz = np.indices(shape).reshape(3, -1)
    distance = np.min([np.hypot(ix - x, iy - y) for x, y in centres], axis=0)
    richness = 30 * np.exp(-((distance / 4) ** 2)) * (iz < shape[2] - 2)
    value = np.rint(richness * np.random.default_rng(seed).lognormal(0, 0.3, len(ix))) - 1
    blocks = pd.DataFrame({"ix": ix, "iy": iy, "iz": iz, "value": value, "tonnes": 1})
    return blocks[iz < shape[2] - (ix < 9)].reset_index(drop=True)


def measured(result, word, footprint):
    share, is_narrow = narrow_share(result.blocks, word, INDEX, "tonnes", footprint)
    assert result.summary["narrow_share"] == close(share)
    assert (result.blocks.narrow == is_narrow).all()
    return share


@pytest.mark.parametrize(("size", "footprint"), [((10, 10, 10), (3, 3)), ((8, 15, 10), (4, 2))])
def test_pushbacks_have_room_and_their_sizes(size, footprint):
    blocks, model = deposit(), {"slope": 45, "block_size": size}
    result = pushbacks(blocks, count=3, min_width=30, out="out", **model)
    table, whole = result.pushbacks, result.summary["ultimate_pit"]
    assert measured(result, "pushback", footprint) <= 0.02
    assert np.allclose(table.weight, whole["weight"] / 3, rtol=0.2) and table.gap.iloc[-1] < 0.1
    assert result.summary["width_cost"] == whole["value"] - table.value.sum()
    plain = pushbacks(blocks, count=3, time_limit=0, **model)
    assert narrow_share(plain.blocks, "pushback", INDEX, "tonnes", footprint)[0] > 0.2
    assert any("not a design" in note for note in plain.summary["notes"])
    assert not any("not a design" in note for note in result.summary["notes"])
    verify("out", blocks)


def test_a_single_pit_gets_a_floor_that_costs_no_more_than_it_must():
    blocks = pd.DataFrame(np.indices((15, 15, 3)).reshape(3, -1).T, columns=INDEX).assign(
        tonnes=1, value=-1
    )
    blocks.loc[(blocks.ix == 7) & (blocks.iy == 7) & (blocks.iz == 1), "value"] = 100
    result = pushbacks(blocks, count=1, min_width=30, slope=45, block_size=10)
    # A floor of 3 by 3, and over it that square with a row along each side, which has room too.
    assert result.pushbacks.value.tolist() == [100 - 8 - 21]
    assert measured(result, "pushback", (3, 3)) == 0


def test_separate_pits_stay_whole():
    blocks = deposit(centres=((11, 11), (37, 11)), shape=(49, 23, 6))
    result = pushbacks(blocks, count=1, min_width=30, slope=45, block_size=10)
    assert result.pushbacks.pieces.tolist() == [2] and result.pushbacks.gap[0] < 0.01


@pytest.mark.slow
def test_a_schedule_designs_its_pushbacks_whatever_the_threads():
    blocks = deposit()
    terms = TERMS | {"slope": 45, "block_size": 10, "min_width": 30, "max_sink": 3, "min_lead": 1}
    terms |= {"periods": 8, "limit": "tonnes=200", "discount_rate": 0.2}
    result = schedule(blocks, out="out", **terms)
    assert measured(result, "period", (3, 3)) <= 0.05
    assert narrow_share(result.blocks, "pushback", INDEX, "tonnes", (3, 3))[0] <= 0.02
    assert 0.7 * result.free_bound < result.npv <= result.bound <= result.free_bound
    assert result.summary["pushbacks"] > 1
    assert result.blocks.equals(schedule(blocks, threads=1, **terms).blocks)
    verify("out", blocks)


def test_a_schedule_takes_a_folders_pushbacks_and_width_in_any_row_order():
    blocks, model = deposit().rename_axis("id").reset_index(), {"slope": 45, "block_size": 10}
    designed = pushbacks(blocks, count=2, min_width=30, out="phases", **model)
    shuffled = blocks.sample(frac=1, random_state=1)
    result = schedule(shuffled, pushbacks="phases", out="out", **TERMS, **model)
    assert (
        result.blocks.set_index("id").pushback.sort_index().tolist()
        == designed.blocks.pushback.tolist()
    )
    assert measured(result, "period", (3, 3)) <= 0.05
    verify("out", shuffled)


def test_filled_holes_are_planned_as_rows_of_waste_are(short_search):
    full, model = deposit(), {"slope": 45, "block_size": 10}
    is_top = full.iz == full.groupby(["ix", "iy"]).iz.transform("max")
    sparse = full[is_top | (full.value != -1)]
    filled = model | {"fill_holes": (-1, 1)}
    for more in ({"min_width": 30, "count": 2, "max_sink": 3}, {}):
        result = schedule(sparse, out="out", **TERMS, **filled, **more)
        holes = pd.read_csv("out/holes.csv")
        assert len(holes) == len(full) - len(sparse)
        of_holes = holes.period.value_counts().reindex(range(1, 6), fill_value=0).to_numpy()
        assert (
            of_holes.sum() > 100
            and (result.periods.tonnes == result.periods.blocks + of_holes).all()
        )
        lp = schedule(full, bound_only=True, **TERMS, **model).bound
        assert lp * (1 - 1e-4) <= result.free_bound <= lp * (1 + 1e-7)
        verify("out", sparse)
    designed = pushbacks(sparse, count=2, min_width=30, out="phases", **filled)
    holes = pd.read_csv("phases/holes.csv").rename(columns=dict(zip("xyz", INDEX, strict=True)))
    holes[INDEX] = (holes[INDEX] - holes[INDEX].min()) // 10
    whole = pd.concat([designed.blocks, holes.assign(tonnes=1).replace({"pushback": {0: np.nan}})])
    share = narrow_share(whole.astype({"pushback": float}), "pushback", INDEX, "tonnes", (3, 3))[0]
    assert designed.summary["narrow_share"] == close(share) and share <= 0.02
    following = schedule(sparse, pushbacks="phases", out="out", **TERMS, **filled)
    assert following.pushbacks.weight.tolist() == designed.pushbacks.weight.tolist()
    verify("phases", sparse), verify("out", sparse)


def test_filled_holes_go_to_waste_where_destinations_are_chosen(short_search):
    blocks = pd.read_csv(MODEL["blocks"])
    is_top = blocks.groupby(["XC", "YC"]).ZC.transform("max") == blocks.ZC
    model = MODEL | {
        "blocks": blocks[is_top | (blocks.CU > 0.15)],
        "fill_holes": (-6750.5, 2700.25),
    }
    terms = TERMS | {"limit": "tonnes=600kt mill=200kt waste=400kt"}
    periods = schedule(**model, **terms, min_width=30, count=2, out="out").periods
    assert np.allclose(
        periods.waste_tonnes + periods.mill_tonnes + periods.leach_tonnes, periods.tonnes
    )
    assert np.allclose(
        periods.revenue - periods.mining_cost - periods.processing_cost, periods.cash_flow
    )
    assert pd.read_csv("out/holes.csv").period.any()
    verify("out", model["blocks"])


def test_rotated_sub_blocks_with_zones_and_exclusions_are_designed_as_their_parents_are():
    parents = deposit().eval("angle = 45 + 5 * (ix > 12)").eval("lease = (iy > 20) * 1")
    terms = {"slope": "angle", "exclude": "lease", "count": 2, "min_width": 30}
    right = pushbacks(parents, block_size=10, **terms).blocks
    assert right.pushback[right.lease == 1].isna().all()
    halves = pd.concat([parents.assign(half=-2.5), parents.assign(half=2.5)], ignore_index=True)
    east, north, turn = halves.ix * 10, halves.iy * 10, np.radians(20)
    parts = halves[["angle", "lease"]].assign(
        x=1000 + east * np.cos(turn) + north * np.sin(turn),
        y=5000 + north * np.cos(turn) - east * np.sin(turn),
        z=halves.iz * 10 + halves.half,
        dx=10,
        dy=10,
        dz=5,
        value=halves.value / 2,
        tonnes=0.5,
    )
    result = pushbacks(parts, block_size=10, value_per="row", out="out", **terms)
    found = result.blocks.join(halves[INDEX])
    assert found.pushback[: len(right)].equals(right.pushback)
    assert result.summary["narrow_share"] == close(
        narrow_share(found, "pushback", INDEX, "tonnes", (3, 3))[0]
    )
    verify("out", parts)
    # The same with arcs that do not tie a parent's rows.
    pckp_cli.write_arcs(parents, "arcs.parquet", slope=45, block_size=10)
    arcs = pd.read_parquet("arcs.parquet")
    listed = schedule(
        parts, arcs, block_size=10, value_per="row", min_width=30, count=2, out="out", **TERMS
    )
    assert (
        listed.blocks.period[: len(right)].tolist() == listed.blocks.period[len(right) :].tolist()
    )
    verify("out", parts, arcs)


@pytest.mark.parametrize("more", [{}, {"final_factor": 1}, {"exclude": "lease"}])
def test_rows_of_air_are_room_wherever_the_pit_ends(more):
    blocks = pd.DataFrame(np.indices((9, 9, 2)).reshape(3, -1).T, columns=INDEX)
    is_ridge = (blocks.iz == 1) & (blocks.ix == 4)
    blocks["tonnes"] = (is_ridge | (blocks.iz == 0)) * 1
    blocks["value"], blocks["lease"] = 9 * is_ridge - (blocks.iz == 0), (blocks.ix != 4) * 1
    result = schedule(blocks, slope=45, block_size=10, min_width=30, count=1, **TERMS, **more)
    assert (result.npv, result.summary["narrow_share"]) == (81, 0)


@pytest.mark.parametrize("filling", [(0, 0), (-6750, 2700)])
def test_given_pushbacks_with_holes_are_cut_at_the_final_factor(filling):
    blocks = pd.read_csv(MODEL["blocks"]).assign(stage=1)
    model = MODEL | {"blocks": blocks[(blocks.index % 50 > 0) | (blocks.ZC > 350)]}
    model["open_sides"] = True  # since the one pushback is the whole model
    terms = TERMS | {"limit": "tonnes=900kt", "final_factor": 0.6, "fill_holes": filling}
    result = schedule(**model, **terms, pushbacks="stage", time_limit=0, out="out")
    factor = pckp_cli.shells(**model, fill_holes=filling).blocks.revenue_factor
    assert result.blocks.pushback.notna().equals(factor < 0.6)
    verify("out", model["blocks"])


def test_one_excluded_part_keeps_its_whole_parent_with_listed_arcs():
    parents = deposit().assign(lease=0)
    pckp_cli.write_arcs(parents, "arcs.parquet", slope=45, block_size=10)
    parts = pd.concat([parents, parents.query("ix == 16 and iz == 4").assign(lease=1)])
    model = {"block_size": 10, "parcels": True, "exclude": "lease", "min_width": 30, "count": 1}
    for result in (
        pushbacks(parts, "arcs.parquet", **model),
        schedule(parts, "arcs.parquet", **model, **TERMS),
    ):
        assert result.blocks.pushback.notna().sum() > 100
        assert result.blocks.query("ix == 16 and iz <= 4").pushback.isna().all()


def test_a_short_horizon_gets_a_pit_that_it_can_finish():
    blocks, terms = deposit(), {"slope": 45, "block_size": 10, "min_width": 30, "count": 1}
    result = schedule(blocks, **terms, **TERMS | {"periods": 2, "limit": "tonnes=250"})
    assert result.npv > 0.8 * result.free_bound


def test_a_width_that_spoils_the_pit_is_warned_of():
    result = pushbacks(deposit(), slope=45, block_size=10, min_width=200, count=1)
    assert "costly_design" in [warning["code"] for warning in result.warnings]


def test_ground_that_is_mined_out_is_no_room():
    blocks, model = deposit(), {"slope": 45, "block_size": 10}
    blocks["gone"] = solve(blocks, capacity="50%", integer=True, time_limit=0, **model).blocks.mined
    result = pushbacks(blocks, mined_out="gone", count=1, min_width=40, **model)
    standing = result.blocks.assign(pushback=result.blocks.pushback.where(blocks.gone == 0))
    share = narrow_share(standing, "pushback", INDEX, "tonnes", (4, 4))[0]
    assert result.summary["narrow_share"] == close(share) and share < 0.02


@pytest.mark.parametrize("command", ["pushbacks", "schedule"])
@pytest.mark.parametrize("min_width", [None, 30])
def test_a_plan_stays_within_its_final_factor(command, min_width, short_search):
    terms = {"count": 2} if command == "pushbacks" else TERMS | {"limit": "tonnes=600kt mill=200kt"}
    result = getattr(pckp_cli, command)(
        **MODEL, **terms, final_factor=0.2, min_width=min_width, out="out"
    )
    factor = pckp_cli.shells(**MODEL).blocks.revenue_factor
    is_mined = result.blocks["pushback" if command == "pushbacks" else "period"].notna()
    assert 0.6 * (factor < 0.2).sum() < is_mined.sum() < 0.9 * (factor < 1).sum()
    assert (factor[is_mined] < 0.2).all()
    verify("out")


@pytest.mark.parametrize(
    ("size", "shares"),
    [
        ("10%,30%", [0.1, 0.3, 0.6]),
        ("10%,40%,...", [0.1, 0.4, 0.4, 0.1]),
        (["70%", "70%"], [0.7, 0.3]),
    ],
)
def test_sizes_may_be_a_list(size, shares):
    table = pushbacks(**MODEL, size=size, time_limit=0).pushbacks
    assert np.allclose(table.weight / table.weight.sum(), shares, rtol=0.04)


@needs_data
def test_marvins_pit_with_a_floor_and_its_three_pushbacks():
    model = {"blocks": DATA / "minelib/marvin.pcpsp", "slope": 45, "block_size": 30, "tonnes": "c5"}
    for count, least in ((1, 0.998), (3, 0.97)):
        result = pushbacks(**model, count=count, min_width=90)
        assert narrow_share(result.blocks, "pushback", INDEX, "c5", (3, 3))[0] <= 0.02 * (count > 1)
        assert result.pushbacks.cum_value.iloc[-1] >= least * result.objective
        assert result.pushbacks.gap.max() <= 0.03

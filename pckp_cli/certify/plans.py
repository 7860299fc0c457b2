"""Check a pit of whole blocks, or pushbacks, against the inputs in exact integers."""

import bisect
from fractions import Fraction
from itertools import accumulate

import numpy as np

from pckp_cli.certify.compare import refuse_rows, same_figures, same_table, stated_number
from pckp_cli.certify.kernels import SOUND, first_open_arc
from pckp_cli.certify.shapes import SHARE_NOISE, Shape, check_width, pieces, prove_whole_cells
from pckp_cli.certify.shells import Proved
from pckp_cli.certify.solution import shells_by_site
from pckp_cli.certify.totals import check_rock, site_totals, totals
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Facts, only_stated
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.pieces import contacts

_OPTIMAL = 1e-8  # the largest gap at which a pit may be called optimal


def prove_order(facts: Facts, of_row: Array, word: str) -> Array:
    """Check that no mined block is excluded, or is mined before a block that it needs.

    `of_row` has each row's group, and `word` names the groups. Returns each site's group.
    """
    mine, name_row = facts.mine, facts.name_row
    if mine.excluded is not None:
        refuse_rows(
            mine.excluded & (of_row > 0),
            name_row,
            "is excluded or beyond the final pit, and is mined",
        )
    of_site, stated = shells_by_site(mine, of_row, name_row)
    site, above = first_open_arc(mine.graph, of_site, stated)
    if site != SOUND:
        name = mine.site_namer(name_row)
        place = f"in {word} {of_site[above]}" if of_site[above] else "not mined"
        raise ProofError(
            f"{name(site)} is mined before {name(above)}, which it needs and which is {place}."
        )
    return of_site


def right_gap(value: float, bound: float) -> float | None:
    """Work out the relative gap, after checking that the bound is not under the value."""
    if value > bound:
        raise ProofError(f"The bound {bound} is under the plan's own value, {value}.")
    if bound == 0:
        return None if value else 0.0
    return (bound - value) / abs(bound)


def prove_whole_pit(facts: Facts, answer: Answer) -> None:
    """Check a pit of whole blocks, once the answer's LP is proved.

    A bound under the LP's comes from branching, and is taken on trust.
    """
    mine, mined, figures = facts.mine, answer.blocks["mined"], answer.figures
    if not np.isin(mined, (0, 1)).all():
        raise ProofError("mined in the blocks table is not all 0 or 1.")
    units = site_totals(mine, prove_order(facts, mined > 0, "pit"), 1)
    value = float(int(units.value[0]) * mine.value.step)
    weight = int(units.weight[0]) * mine.weight.step
    if figures["capacity_exact"] and weight > Fraction(figures["capacity_exact"]):
        raise ProofError(f"The mined blocks weigh {float(weight)}, which is over the capacity.")
    bound = stated_number(figures.get("integer"), "bound")
    if not value <= bound <= stated_number(figures, "objective"):
        raise ProofError(f"The bound {bound} is not between the pit's value {value} and the LP's.")
    right = {
        "value": value,
        "weight": float(weight),
        "blocks": int(mined.sum()),
        "proved_bound": figures["objective"],
        "gap": right_gap(value, bound),
        "optimal": bound - value <= _OPTIMAL * bound,
    }
    same_figures(figures, {"integer": right})


def prove_pushbacks(facts: Facts, answer: Answer, shells: Proved) -> None:
    """Check that the pushbacks are nested pits, and that their table and figures are right.

    With no mining width they must make up the ultimate pit, which is all of the proved `shells`.
    """
    mine, pushback, table = facts.mine, answer.blocks["pushback"], answer.tables["pushbacks"]
    has_width = facts.ground is not None and facts.ground.width is not None
    if has_width:
        prove_whole_cells(facts, pushback, "pushback")
    else:
        differs = (pushback > 0) != (answer.blocks["shell"] > 0)
        refuse_rows(differs, facts.name_row, "is in a pushback or in the pit, but not in both")
    count = int(pushback.max(initial=0))
    if count > len(pushback) or not np.bincount(pushback)[1:].all():
        raise ProofError("A pushback has no blocks.")
    of_site = prove_order(facts, pushback, "pushback")
    own = site_totals(mine, of_site, count)
    right = totals(mine, "pushback", pushback, own)
    right["bound"], right["loss"], right["gap"] = np.zeros((3, count))
    bounds = _curve_at(shells, own.weight.cumsum().tolist())
    for row, (bound, value) in enumerate(zip(bounds, own.value.cumsum().tolist(), strict=True)):
        right["bound"][row] = bound * mine.value.step
        right["loss"][row] = (bound - value) * mine.value.step
        right["gap"][row] = 1 - value / bound if bound else 0
    touching, shape = contacts(facts, pushback > 0), None
    right["pieces"] = pieces(pushback * touching.is_rock, touching.pairs, count)
    right["face_pieces"] = pieces(pushback * touching.is_rock, touching.face_pairs, count)
    same_table("pushbacks", table, only_stated(answer.figures, "pushbacks", right))
    if facts.ground:
        shape = Shape(facts.ground, pushback, count)
        of_shape = only_stated(answer.figures, "pushbacks", shape.columns)
        same_table("pushbacks", table, of_shape, SHARE_NOISE)
    check_rock("pushbacks", table, facts, of_site, ("",))
    check_width(facts, answer, shape)
    lost = (sum(shells.value.tolist()) - sum(own.value.tolist())) * mine.value.step
    figures = {"pushbacks": count, "gap": float(right["gap"].max(initial=0))}
    same_figures(answer.figures, {**figures, "width_cost": float(lost) if has_width else None})


def _curve_at(shells: Proved, capacities: list[int]) -> list[Fraction]:
    """Return the LP's value at each capacity, by interpolating between the pits on either side."""
    weight = [0, *accumulate(shells.weight.tolist())]
    value = [0, *accumulate(shells.value.tolist())]
    curve = []
    for capacity in capacities:
        under = bisect.bisect_right(weight, capacity) - 1
        reached = Fraction(value[under])
        if under + 1 < len(weight):
            share = Fraction(capacity - weight[under], weight[under + 1] - weight[under])
            reached += share * (value[under + 1] - value[under])
        curve.append(reached)
    return curve

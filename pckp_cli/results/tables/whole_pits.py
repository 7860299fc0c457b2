"""Build the answers that are plans of whole blocks: one pit, and pushbacks."""

import numpy as np

from pckp_cli.lp.curve import running_totals
from pckp_cli.model.answer import (
    Answer,
    Columns,
    Facts,
    IntegerFigures,
    PushbackFigures,
    WholePitFigures,
)
from pckp_cli.model.graph.network import Shells
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, sum_by_group
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.model.pieces import contacts, count_pieces
from pckp_cli.results.tables.hole_columns import groups_by_site
from pckp_cli.results.tables.rock_columns import with_rock
from pckp_cli.results.tables.shape_columns import shape_columns, width_figures
from pckp_cli.results.text.words import gap

_CLOSED = 1e-8  # of a pit's bound: HiGHS proves its bounds in floats


def whole_pit_answer(mine: Mine, mined: Flags, bound: float, lp_bound: float) -> Answer:
    """Work out the figures of a pit of whole blocks, with its gap to the search's `bound`."""
    (value_units,), (weight_units,) = _totals(mine, groups_by_site(mine, mined), 1)
    value = float(int(value_units) * mine.value.step)
    figures = WholePitFigures(
        value=value,
        weight=float(int(weight_units) * mine.weight.step),
        blocks=int(mined.sum()),
        bound=bound,
        proved_bound=lp_bound,
        gap=gap(value, bound),
        optimal=bound - value <= _CLOSED * bound,
    )
    return Answer(IntegerFigures(integer=figures), {"mined": mined.astype(np.int64)})


def pushbacks_answer(facts: Facts, pushback: Array, shells: Shells) -> Answer:
    """Tabulate pushbacks, with each pit's loss against the LP's bound at its weight."""
    mine, rock, ground = facts.mine, facts.rock, facts.ground
    touching = contacts(facts, pushback > 0)
    count = int(pushback.max(initial=0))
    of_site = groups_by_site(mine, pushback)
    value, weight = _totals(mine, of_site, count)
    bounds = [shells.read_at(reached)[1] for reached in weight.cumsum().tolist()]
    losses = [
        bound - reached for bound, reached in zip(bounds, value.cumsum().tolist(), strict=True)
    ]
    gaps = [loss / bound if bound else 0 for loss, bound in zip(losses, bounds, strict=True)]
    table: Columns = {
        "pushback": np.arange(1, count + 1),
        **running_totals(mine, pushback, weight, value),
        "bound": np.array([bound * mine.value.step for bound in bounds], np.float64),
        "loss": np.array([loss * mine.value.step for loss in losses], np.float64),
        "gap": np.array(gaps, np.float64),
        "pieces": count_pieces(pushback * touching.is_rock, touching.pairs, count),
    }
    table = with_rock(table, rock, pushback, mine.filled_tonnes(of_site, count), running=False)
    table["face_pieces"] = count_pieces(pushback * touching.is_rock, touching.face_pairs, count)
    figures = PushbackFigures(
        pushbacks=count, gap=float(table["gap"].max(initial=0)), width_cost=None
    )
    shape, is_narrow = shape_columns(ground, pushback, count) if ground else ({}, None)
    blocks = {"pushback": pushback}
    if is_narrow is not None:
        blocks["narrow"] = is_narrow.astype(np.int64)
        figures["width_cost"] = float(int(shells.value.sum() - value.sum()) * mine.value.step)
    stated = {**figures, **width_figures(ground, pushback, is_narrow)}
    return Answer(stated, blocks, {"pushbacks": table | shape})


def _totals(mine: Mine, of_site: Array, count: int) -> tuple[Ints, Ints]:
    """Add up each group's value and weight, in integer units."""
    value = sum_by_group(of_site, Amounts(mine.network.value), count)
    return value, sum_by_group(of_site, Amounts(mine.network.weight), count)

"""The answers that are plans of whole blocks: one pit, pushbacks, and a schedule."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pckp_cli.flow.presolve import place_free_air
from pckp_cli.lp.curve import running_totals
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.amounts import Amounts, sum_by_group, unscale
from pckp_cli.model.answer import (
    Answer,
    Columns,
    IntegerFigures,
    LimitFigures,
    PushbackFigures,
    ScheduleFigures,
    WholePitFigures,
)
from pckp_cli.model.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Shells
from pckp_cli.model.pieces import Contacts, count_pieces
from pckp_cli.model.rock import Rock
from pckp_cli.results.rock_columns import with_rock
from pckp_cli.results.words import gap

_CLOSED = 1e-8  # of a pit's bound: HiGHS proves its bounds in floats
_FLOAT_NOISE = 1e-7  # of the cash flows, by which a schedule may pass a bound that is in floats


def whole_pit_answer(mine: Mine, mined: Flags, bound: float) -> Answer:
    (value_units,), (weight_units,) = _totals(mine, _by_site(mine, mined), 1)
    value = float(int(value_units) * mine.value.step)
    figures = WholePitFigures(
        value=value,
        weight=float(int(weight_units) * mine.weight.step),
        blocks=int(mined.sum()),
        bound=bound,
        gap=gap(value, bound),
        optimal=bound - value <= _CLOSED * bound,
    )
    return Answer(IntegerFigures(integer=figures), {"mined": mined.astype(np.int64)})


def pushbacks_answer(
    mine: Mine, rock: Rock | None, pushback: Array, shells: Shells, contacts: Contacts
) -> Answer:
    count = int(pushback.max(initial=0))
    of_site = _by_site(mine, pushback)
    value, weight = _totals(mine, of_site, count)
    bounds = [shells.read_at(reached)[1] for reached in weight.cumsum().tolist()]
    losses = [most - reached for most, reached in zip(bounds, value.cumsum().tolist(), strict=True)]
    gaps = [loss / most if most else 0 for loss, most in zip(losses, bounds, strict=True)]
    table: Columns = {
        "pushback": np.arange(1, count + 1),
        **running_totals(mine, pushback, weight, value),
        "bound": np.array([most * mine.value.step for most in bounds], np.float64),
        "loss": np.array([loss * mine.value.step for loss in losses], np.float64),
        "gap": np.array(gaps, np.float64),
        "pieces": count_pieces(pushback * contacts.is_rock, contacts.pairs, count),
    }
    figures = PushbackFigures(pushbacks=count, gap=float(table["gap"].max(initial=0)))
    table = with_rock(table, rock, pushback, mine.filled_tonnes(of_site, count), running=False)
    table["face_pieces"] = count_pieces(pushback * contacts.is_rock, contacts.face_pairs, count)
    return Answer(figures, {"pushback": pushback}, {"pushbacks": table})


def schedule_answer(
    mine: Mine, rock: Rock | None, horizon: Horizon, lp: PeriodsLp, period: Array
) -> Answer:
    count = horizon.periods
    cash_flow = unscale(sum_by_group(period, mine.value, count), mine.value.decimals)
    uses = [sum_by_group(period, limit.amounts, count) for limit in horizon.limits]
    table = _periods(horizon, cash_flow, uses)
    table["blocks"] = np.bincount(period, minlength=count + 1)[1:]
    table = with_rock(table, rock, period, np.zeros(count), running=False)
    table |= _shadow_prices(mine, horizon, lp)
    npv, bound = math.fsum(table["discounted_cash_flow"]), lp.npv * float(mine.value.step)
    if bound < npv <= bound + _FLOAT_NOISE * np.abs(cash_flow).sum():
        bound = npv
    figures = _schedule_figures(horizon, npv, bound, lp.is_exact)
    return Answer(figures, {"period": period}, {"periods": table})


def bound_answer(mine: Mine, horizon: Horizon, lp: PeriodsLp) -> Answer:
    """With no schedule. The periods are the LP's."""
    step = float(mine.value.step)
    table = _periods(horizon, lp.cash_flow * step, list(lp.use.T))
    table |= _shadow_prices(mine, horizon, lp)
    figures = _schedule_figures(horizon, None, lp.npv * step, lp.is_exact)
    return Answer(figures, {"period": np.zeros(mine.rows, np.uint32)}, {"periods": table})


def _by_site(mine: Mine, of_row: Array) -> Array:
    """Each site's group. A filled hole goes with the first group that needs it."""
    of_site = np.zeros(mine.sites, np.uint32)
    of_site[mine.site_of_row] = of_row
    if mine.filler:
        place_free_air(mine.graph, of_site)
    return of_site


def _totals(mine: Mine, of_site: Array, count: int) -> tuple[Ints, Ints]:
    """Each group's value and weight."""
    value = sum_by_group(of_site, Amounts(mine.network.value), count)
    return value, sum_by_group(of_site, Amounts(mine.network.weight), count)


def _periods(horizon: Horizon, cash_flow: Floats, uses: Sequence[Array]) -> Columns:
    """`uses` are in the limits' units."""
    table: Columns = {
        "period": np.arange(1, horizon.periods + 1),
        "cash_flow": cash_flow,
        "discounted_cash_flow": cash_flow * horizon.factor,
    }
    for limit, used in zip(horizon.limits, uses, strict=True):
        table[limit.label] = unscale(used, limit.amounts.decimals)
    return table


def _shadow_prices(mine: Mine, horizon: Horizon, lp: PeriodsLp) -> Columns:
    known = lp.prices if lp.is_exact else lp.prices * np.nan
    # Adding 0 turns -0 into 0.
    return {
        f"{limit.label}_shadow_price": prices * float(mine.value.step / limit.amounts.step) + 0.0
        for limit, prices in zip(horizon.limits, known.T, strict=True)
    }


def _schedule_figures(
    horizon: Horizon, npv: float | None, bound: float, is_exact: bool
) -> ScheduleFigures:
    def floats(amounts: list[Fraction | None]) -> list[float | None]:
        return [None if amount is None else float(amount) for amount in amounts]

    return ScheduleFigures(
        npv=npv,
        objective=npv,
        bound=bound,
        gap=None if npv is None else gap(npv, bound),
        bound_is_exact=is_exact,
        periods=horizon.periods,
        discount_rate=horizon.discount_rate,
        limits=[
            LimitFigures(
                column=limit.label, at_least=floats(limit.least), at_most=floats(limit.most)
            )
            for limit in horizon.limits
        ],
    )

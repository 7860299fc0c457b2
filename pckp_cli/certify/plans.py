"""Check a plan of whole blocks against the inputs, and work out its figures in exact integers."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from pckp_cli.certify.kernels import SOUND, first_open_arc
from pckp_cli.certify.shells import Namer, Proved
from pckp_cli.certify.solution import shells_by_site
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.amounts import Amounts, sum_by_group, unscale
from pckp_cli.model.arrays import Array
from pckp_cli.model.limits import Horizon
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import read_curve

_CLOSED = 1e-8  # of the bound: HiGHS proves its bounds in floats


def gap(value: float, bound: float) -> float | None:
    """None where the bound is 0 and the value is less."""
    return 0.0 if value >= bound else (bound - value) / abs(bound) if bound else None


def prove_order(mine: Mine, of_row: Array, word: str, name_row: Namer) -> Array:
    """No block comes before one that it needs, and none that is excluded is mined.
    Returns by site.
    """
    if mine.excluded is not None and (wrong := mine.excluded & (of_row > 0)).any():
        raise ProofError(f"{name_row(int(wrong.argmax()))} is excluded, and is mined.")
    of_site, stated = shells_by_site(mine, of_row, name_row)
    site, above = first_open_arc(mine.graph, of_site, stated)
    if site != SOUND:
        name = mine.site_namer(name_row)
        place = f"in {word} {of_site[above]}" if of_site[above] else "not mined"
        raise ProofError(
            f"{name(site)} is mined before {name(above)}, which it needs and which is {place}."
        )
    return of_site


def _totals(mine: Mine, of_site: Array, count: int) -> Proved:
    network = mine.network
    return Proved(
        *(sum_by_group(of_site, Amounts(units), count) for units in (network.value, network.weight))
    )


def prove_whole_pit(
    mine: Mine,
    mined: Array,
    capacity: Fraction | None,
    bound: float,
    lp_bound: float,
    name_row: Namer,
) -> dict[str, Any]:
    """Returns the summary's `integer`. A `bound` under the LP's is the search's claim."""
    totals = _totals(mine, prove_order(mine, mined, "pit", name_row), 1)
    value, weight = int(totals.value[0]) * mine.value.step, int(totals.weight[0]) * mine.weight.step
    if capacity is not None and weight > capacity:
        raise ProofError(f"The mined blocks weigh {float(weight)}, which is over the capacity.")
    if not float(value) <= bound <= lp_bound:
        raise ProofError(
            f"The bound {bound} is not between the pit's value {float(value)} and the LP's."
        )
    figures = {"value": float(value), "weight": float(weight), "blocks": int(mined.sum())}
    return figures | {
        "bound": bound,
        "gap": gap(float(value), bound),
        "optimal": bound - float(value) <= _CLOSED * bound,
    }


def prove_pushbacks(
    mine: Mine, pushback: Array, shell: Array, shells: Proved, name_row: Namer
) -> dict[str, Array]:
    """They are nested pits that make up the ultimate pit. Returns their table."""
    if (wrong := (pushback > 0) != (shell > 0)).any():
        raise ProofError(
            f"{name_row(int(wrong.argmax()))} is in a pushback or in the pit, but not in both."
        )
    count = int(pushback.max(initial=0))
    if (
        count > len(pushback)
        or not (blocks := np.bincount(pushback, minlength=count + 1)[1:]).all()
    ):
        raise ProofError("A pushback has no blocks.")
    value, weight = _totals(mine, prove_order(mine, pushback, "pushback", name_row), count)
    bounds = [read_curve(*shells, int(reached))[1] for reached in weight.cumsum()]
    losses = [bound - int(reached) for bound, reached in zip(bounds, value.cumsum(), strict=True)]
    table: dict[str, Array] = {"pushback": np.arange(1, count + 1)}
    for prefix in ("", "cum_"):
        for name, units, decimals in (
            ("blocks", blocks, None),
            ("weight", weight, mine.weight.decimals),
            ("value", value, mine.value.decimals),
        ):
            total = units.cumsum() if prefix else units
            table[prefix + name] = total if decimals is None else unscale(total, decimals)
    table["bound"], table["loss"] = (
        np.array([float(each * mine.value.step) for each in amounts])
        for amounts in (bounds, losses)
    )
    return table | {
        "gap": np.array(
            [
                float(loss / bound) if bound else 0.0
                for loss, bound in zip(losses, bounds, strict=True)
            ]
        )
    }


def prove_schedule(
    mine: Mine, horizon: Horizon, period: Array, name_row: Namer
) -> tuple[dict[str, Array], float]:
    """It obeys precedence and every limit. Returns its table and its net present value."""
    count = horizon.periods
    if (late := period > count).any():
        raise ProofError(f"{name_row(int(late.argmax()))} is mined after the last period.")
    prove_order(mine, period, "period", name_row)
    uses = []
    for limit in horizon.limits:
        used = sum_by_group(period, limit.amounts, count)
        least, most = limit.units()
        if (broken := (used < least) | (used > most)).any():
            raise ProofError(
                f"Period {broken.argmax() + 1} breaks the limit on {quoted(limit.name)}."
            )
        uses.append(used)
    table = horizon.tabulate(
        unscale(sum_by_group(period, mine.value, count), mine.value.decimals), uses
    )
    table["blocks"] = np.bincount(period, minlength=count + 1)[1:]
    return table, math.fsum(table["discounted_cash_flow"])

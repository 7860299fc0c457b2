"""Check a schedule's shape, and that it follows its pushbacks bench by bench within the rules."""

from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pckp_cli.certify.compare import refuse_rows, same_figures, same_table, stated_number
from pckp_cli.certify.kernels import added
from pckp_cli.certify.plans import prove_order
from pckp_cli.certify.shapes import (
    SHARE_NOISE,
    Shape,
    check_width,
    distinct,
    pieces,
    prove_whole_cells,
    same_share,
)
from pckp_cli.certify.shells import Proved
from pckp_cli.certify.totals import check_rock_of_rows, totals
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Columns, Facts, only_stated
from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.pieces import contacts
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.options.values import MAX_DESIGNED

_NEVER = np.iinfo(np.int64).max


class _Bench(NamedTuple):
    """One bench of one pushback, and the periods in which it is worked."""

    number: int  # from 1 at the model's top
    rows: Array
    first: int  # the period in which it is begun
    last: int  # the period in which it is finished, or _NEVER


def prove_shape(facts: Facts, horizon: Horizon, answer: Answer, is_scored: bool) -> None:
    """Check the shape of the periods, the pushbacks, the bench rules and the table `benches`.

    The schedule, or its bound, must already be proved. A scored schedule has no free bound, since
    its own bound holds only for the periods that it keeps.
    """
    ground, period, figures = facts.ground, answer.blocks["period"], answer.figures
    shape, is_mined = None, figures["npv"] is not None
    if ground and is_mined:
        shape, columns = _shape(facts, ground, period, horizon.periods)
        limited = {limit["column"] for limit in figures["limits"]}  # their columns keep the name
        if horizon.rules:
            pushback = np.unique(answer.blocks["pushback"], return_inverse=True)[1]
            columns["pushbacks"] = distinct(period * ground.is_block, pushback, horizon.periods)
        right = {name: column for name, column in columns.items() if name not in limited}
        right = only_stated(figures, "periods", right)
        same_table("periods", answer.tables["periods"], right, SHARE_NOISE)
    check_width(facts, answer, shape)
    _check_tonnes_outside(facts, answer, is_known=is_mined and not is_scored)
    if not (ground and horizon.rules):
        unfollowed = {"pushbacks": None, "pushback_narrow_share": None}
        same_figures(figures, {"free_bound": None if is_scored else figures["bound"], **unfollowed})
        return
    if stated_number(figures, "free_bound") < figures["bound"]:
        raise ProofError("free_bound is under the bound for these pushbacks.")
    numbers, rank = _prove_pushbacks(facts, ground, answer)
    if is_mined:
        benches = {
            number: _benches(ground, np.flatnonzero(rank == own), period)
            for own, number in enumerate(numbers.tolist(), 1)
        }
        for number, own in benches.items():
            _prove_order_of_benches(ground, number, own, period)
        _prove_rules(horizon.rules, benches, period)
        _check_benches(facts, horizon, answer, benches)


def _check_tonnes_outside(facts: Facts, answer: Answer, is_known: bool) -> None:
    """Check `tonnes_outside_pit` against all that is mined. A schedule proves no ultimate pit."""
    unknown = only_stated(answer.figures, "", {"tonnes_outside_pit": None})
    if not (facts.rock and is_known and unknown):
        same_figures(answer.figures, unknown)
        return
    mined = int(facts.rock.tonnes.units[answer.blocks["period"] > 0].sum()) * facts.rock.tonnes.step
    if not 0 <= stated_number(answer.figures, "tonnes_outside_pit") <= float(mined):
        raise ProofError("tonnes_outside_pit is not between 0 and all the tonnes that are mined.")


def _shape(
    facts: Facts, ground: Ground, group: Array, count: int, by_faces: bool = False
) -> tuple[Shape, Columns]:
    """Work out the shape of groups 1 to `count`, and the columns that describe it."""
    shape, touching = Shape(ground, group, count), contacts(facts, group > 0)
    rock = group * touching.is_rock
    columns = {"pieces": pieces(rock, touching.pairs, count)} | shape.columns
    if by_faces:
        columns["face_pieces"] = pieces(rock, touching.face_pairs, count)
    return shape, columns


def _prove_pushbacks(facts: Facts, ground: Ground, answer: Answer) -> tuple[Array, Array]:
    """Check that the pushbacks are nested pits which hold all that is mined.

    Returns the pushbacks' numbers, which may have gaps, and each row's rank among them, from 1.
    """
    mine, pushback, period = facts.mine, answer.blocks["pushback"], answer.blocks["period"]
    prove_order(facts, pushback, "pushback")
    for word in ("pushback", "period"):
        prove_whole_cells(facts, answer.blocks[word], word)
    is_stray = ground.is_block & (period > 0) & (pushback == 0)
    refuse_rows(is_stray, facts.name_row, "is mined, and is in no pushback")
    numbers, rank = np.unique(np.append(pushback * ground.is_block, 0), return_inverse=True)
    numbers, rank, count = numbers[1:], rank[:-1].astype(np.uint32), len(numbers) - 1
    if count > MAX_DESIGNED:
        raise ProofError(f"There are over {MAX_DESIGNED} pushbacks.")
    own = Proved(added(rank, mine.value.units, count), added(rank, mine.weight.units, count))
    shape, columns = _shape(facts, ground, rank, count, by_faces=True)
    spans = [period[(rank == each) & (period > 0)] for each in range(1, count + 1)]
    right = totals(mine, "pushback", rank, own) | {
        "pushback": numbers,
        "first_period": np.array([span.min() if len(span) else np.nan for span in spans]),
        "last_period": np.array([span.max() if len(span) else np.nan for span in spans]),
    }
    table = answer.tables["pushbacks"]
    same_table("pushbacks", table, right)
    same_table("pushbacks", table, only_stated(answer.figures, "pushbacks", columns), SHARE_NOISE)
    check_rock_of_rows("pushbacks", table, facts.rock, rank, np.zeros(count))
    same_figures(answer.figures, {"pushbacks": count})
    same_share(answer, "pushback_narrow_share", shape.narrow_share)
    return numbers, rank


def _benches(ground: Ground, rows: Array, period: Array) -> list[_Bench]:
    """Divide one pushback's `rows` into benches, from the top down."""
    number = ground.open_air.shape[0] - ground.bench[rows]
    order, benches = np.argsort(number, kind="stable"), []
    for own in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
        when = _when(period, rows[own])
        benches.append(_Bench(int(number[own[0]]), rows[own], int(when.min()), int(when.max())))
    return benches


def _when(period: Array, rows: Array) -> Array:
    """Return the period of each of the `rows`, with `_NEVER` for a row that is not mined."""
    return np.where(period[rows] > 0, period[rows].astype(np.int64), _NEVER)


def _prove_order_of_benches(
    ground: Ground, pushback: int, benches: list[_Bench], period: Array
) -> None:
    """Check that a pushback finishes each bench before the next, and cuts each on one front."""
    for upper, lower in pairwise(benches):
        if lower.first < upper.last:
            raise ProofError(
                f"Pushback {pushback} starts bench {lower.number} in period {lower.first}, before"
                f" it has finished bench {upper.number}."
            )
    for bench in benches:
        if bench.first < bench.last and not _has_one_front(ground, bench.rows, period):
            raise ProofError(
                f"Bench {bench.number} of pushback {pushback} is not cut along one front."
            )


def _has_one_front(ground: Ground, rows: Array, period: Array) -> bool:
    """Return whether the periods never fall in some sweep of a bench, row by row from a corner."""
    east, north = (ground.placement.index[axis][rows] for axis in (0, 1))
    when, sweeps = _when(period, rows), product(((east, north), (north, east)), (1, -1), (1, -1))
    orders = (
        np.lexsort((sideways * across, onward * along))
        for (along, across), onward, sideways in sweeps
    )
    return any((np.diff(when[order]) >= 0).all() for order in orders)


def _prove_rules(rules: BenchRules, by_pushback: dict[int, list[_Bench]], period: Array) -> None:
    """Check `--max-sink`, `--max-active`, `--continuous` and `--min-lead`."""
    numbers, benches = list(by_pushback), by_pushback.values()
    periods = int(period.max(initial=0))
    worked = np.zeros((len(numbers), periods + 1), np.int64)  # benches, by pushback and period
    for place, own in enumerate(benches):
        for bench in own:
            worked[place, np.unique(period[bench.rows])] += 1
    worked[:, 0] = 0
    if (too_fast := worked > np.append(0, rules.sinking(periods))).any():
        place, when = np.argwhere(too_fast)[0]
        raise ProofError(
            f"Pushback {numbers[place]} works {worked[place, when]} benches in period {when}, which"
            " is more than --max-sink."
        )
    if rules.max_active and (crowded := (worked > 0).sum(axis=0) > rules.max_active).any():
        raise ProofError(f"Period {crowded.argmax()} works more pushbacks than --max-active.")
    has_begun, goes_on = worked.cumsum(axis=1) > 0, worked[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    if rules.is_continuous and (rests := has_begun & goes_on & (worked == 0)).any():
        place, when = np.argwhere(rests)[0]
        raise ProofError(
            f"Pushback {numbers[place]} rests in period {when} and is worked again later, which"
            " --continuous forbids."
        )
    if rules.min_lead is None:
        return
    for number, (ahead, behind) in zip(numbers[1:], pairwise(benches), strict=True):
        for bench in behind:
            deep_enough = bench.number + rules.min_lead
            leading = [each.first for each in ahead if each.number >= deep_enough]
            if bench.first < min([ahead[-1].last, *leading]):
                raise ProofError(
                    f"Pushback {number} starts bench {bench.number} in period {bench.first}, which"
                    " is less than --min-lead above the pushback before it."
                )


def _check_benches(
    facts: Facts, horizon: Horizon, answer: Answer, benches: dict[int, list[_Bench]]
) -> None:
    """Check the table `benches`, which has a row for each period, pushback and bench."""
    mine, rock, ground, period = facts.mine, facts.rock, facts.ground, answer.blocks["period"]
    assert ground
    parts = {
        (when, pushback, bench.number): bench.rows[period[bench.rows] == when]
        for pushback, own in benches.items()
        for bench in own
        for when in np.unique(period[bench.rows]).tolist()
        if when
    }
    group, count, keys = np.zeros(mine.rows, np.uint32), len(parts), sorted(parts)
    for place, key in enumerate(keys, 1):
        group[parts[key]] = place
    value, rock = horizon.as_sent(mine, rock, answer.blocks.get("destination"))
    mine = replace(mine, value=value)
    own = Proved(added(group, mine.value.units, count), added(group, mine.weight.units, count))
    sums, grid = totals(mine, "", group, own), ground.placement.grid
    right: Columns = {}
    right["period"], right["pushback"], right["bench"] = np.reshape(keys, (-1, 3)).T
    right["elevation"] = ground.placement.elevations(grid.shape[2] - right["bench"])
    right |= {name: sums[name] for name in ("blocks", "weight", "value")}
    same_table("benches", answer.tables["benches"], right)
    check_rock_of_rows("benches", answer.tables["benches"], rock, group, np.zeros(count))

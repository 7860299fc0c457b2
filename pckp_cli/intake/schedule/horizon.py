"""This module reads a schedule's periods, rate and limits, from options, economics and MineLib."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.mining.minelib import Terms
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import has, key
from pckp_cli.intake.schedule.destinations import own_terms, read_choice, read_destinations
from pckp_cli.intake.schedule.grade_limits import read_grade_limit
from pckp_cli.intake.schedule.limited_quantities import (
    OWN_COLUMNS,
    Limited,
    Subjects,
    Target,
    split_target,
)
from pckp_cli.intake.schedule.max_change import refuse_impossible_change, with_max_change
from pckp_cli.intake.schedule.penalties import refuse_crossed, with_penalties
from pckp_cli.intake.schedule.resources import differs_by_destination
from pckp_cli.model.economics.finance import FINANCE_COLUMNS
from pckp_cli.model.numerics.amounts import to_amounts
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.model.schedule.destinations import ByDestination, Destinations
from pckp_cli.model.schedule.horizon import Horizon, Scenario
from pckp_cli.model.schedule.limits import PENALTY, GradeLimit, Limit, SideLimits
from pckp_cli.options.solving import ScheduleTerms
from pckp_cli.options.values import StatedCounts, StatedGrade, StatedLimit, parse_count, parse_rate

_OF_ROCK_AND_SHAPE = {"tonnes", "ore_tonnes", "waste_tonnes", "strip_ratio", "value", "weight"}
_OF_ROCK_AND_SHAPE |= {"pieces", "benches", "pushbacks", "narrow_share", "simulation", PENALTY}
_OWN_ENDINGS = ("_shadow_price", "_under", "_over", "_missed", "_p10", "_p50", "_p90")


class _Side(NamedTuple):
    """A side is the lower or the upper bound of one limit, in each period."""

    limited: Limited
    by_period: list[Fraction | None]
    typed: str = ""  # what its option calls it


Sides = dict[str, _Side]  # by the limits' names


def read_horizon(model: BlockModel, options: ScheduleTerms) -> Horizon:
    """Build the horizon, with a scenario for each simulation. Options override a MineLib file."""
    if (simulations := model.cells.simulations) is None:
        return _of_one_scenario(model, options)
    simulations.refuse_too_many_to_schedule()
    scenarios = []
    for each, body in zip(model.simulated(), model.quantities.ore_bodies, strict=True):
        if own_terms(each):
            raise InputError(
                f"{model.table.name} has values by destination, for which --simulations cannot"
                " stand in. Give them as columns with --destination, or give --economics."
            )
        _ = each.quantities.rock
        each.remarks.clear()  # the remarks on its values have been reported already
        scenarios.append(Scenario(body, _of_one_scenario(each, options)))
        if len(scenarios) == 1:
            model.remarks.note(*each.remarks.notes)
        for warning in each.remarks.warnings:
            model.remarks.add(warning)
    return replace(scenarios[0].horizon, simulated=tuple(scenarios))


def _of_one_scenario(model: BlockModel, options: ScheduleTerms) -> Horizon:
    stated_periods, rate = _periods_and_rate(model, options)
    valuation = model.quantities.valuation
    finance = valuation.economics.finance if valuation else None
    if finance and stated_periods:
        finance.refuse_capital_after(stated_periods)
    if valuation and stated_periods and valuation.economics.deck.length > stated_periods:
        model.remarks.note(
            f"The prices or costs go on changing after period {stated_periods}, where the schedule"
            " ends. Its cash flows do not use those, though each block's value is at the last."
        )
    # An open horizon starts with the periods that its lists name, and planning lengthens it.
    lists = _lists_by_period(options)
    lengths = [len(each.amounts) for _, each in lists]
    periods = stated_periods or max([valuation.economics.deck.length if valuation else 1, *lengths])
    for flag, listing in lists:
        _refuse_wrong_length(flag, listing, stated_periods)
    has_destinations = model.conventions.schedules_have_destinations
    destinations = read_destinations(model) if has_destinations else None
    stated: dict[str, Sequence[StatedLimit | StatedGrade]] = {
        "--at-least": options.at_least,
        "--limit": options.limit,
        "--max-change": options.max_change,
        "--grade": options.grade,
    }
    targets = {
        flag: [split_target(model, destinations, each.column, flag) for each in limits]
        for flag, limits in stated.items()
    }
    is_named = any(each.destination is not None for some in targets.values() for each in some)
    is_named |= any(
        differs_by_destination(model, each.quantity) for each in chain(*targets.values())
    )
    chooses = destinations and _chooses(model, destinations, is_named)
    choice = read_choice(model, destinations, stated_periods) if destinations and chooses else None
    subjects = Subjects(model, destinations, choice)

    lower = _by_period(subjects, options.at_least, targets["--at-least"], "--at-least", periods)
    upper = _by_period(subjects, options.limit, targets["--limit"], "--limit", periods)
    if model.terms:
        _add_resources(subjects, model.terms, periods, lower, upper)
    changes = _by_period(
        subjects, options.max_change, targets["--max-change"], "--max-change", periods
    )
    limits = _limits(lower, upper, changes, periods, is_open=stated_periods is None)
    limits += _limits_of_piles(subjects, periods)
    grades = []
    for grade, target in zip(options.grade, targets["--grade"], strict=True):
        limit, unknown = read_grade_limit(subjects, grade, target, periods)
        if choice and unknown.any():
            choice = choice._replace(allowed=_kept_out(model, choice.allowed, limit, unknown))
        grades.append(limit)
    side_limits = _side_limits(model, periods)
    if stated_periods is None:
        _refuse_unspread(limits)
    if not (limits or grades or side_limits):
        raise InputError("A schedule needs a limit, such as --limit tonnes=60Mt.")
    _refuse_shared_labels([*limits, *grades])
    if destinations and destinations.piles:
        limits = list(map(_finer, limits))
        grades = [replace(each, ends=list(map(_finer, each.ends))) for each in grades]
    horizon = Horizon(periods, rate, limits, grades, side_limits, options.discounting, destinations)
    horizon = replace(
        horizon, finance=finance, resources=subjects.resources, is_open=stated_periods is None
    )
    _refuse_taken_resource_names(subjects, horizon)
    if options.penalty:
        typed = {
            side.typed: name for name, side in (*lower.items(), *upper.items(), *changes.items())
        }
        typed |= {own.column: each.name for own, each in zip(options.grade, grades, strict=True)}
        horizon = with_penalties(horizon, options.penalty, typed)
    for total in horizon.limits:
        refuse_impossible_change(total, horizon.is_open)
    return replace(horizon, choice=choice, ore=subjects.ore()) if choice else horizon


def _periods_and_rate(model: BlockModel, options: ScheduleTerms) -> tuple[int | None, float]:
    periods, rate, terms = options.periods, options.discount_rate, model.terms
    if terms and periods is None and terms.periods is not None:
        periods = parse_count(str(terms.periods), "NPERIODS")
    if terms and rate is None and terms.discount_rate is not None:
        rate = parse_rate(str(terms.discount_rate), "DISCOUNT_RATE")
    if rate is None:
        raise InputError("A schedule needs --discount-rate, or a .cpit file that has one.")
    return periods, rate


def _lists_by_period(options: ScheduleTerms) -> list[tuple[str, StatedLimit | StatedCounts]]:
    """List what the options state by period, each with its option's flag."""
    stated: dict[str, Sequence[StatedLimit | StatedCounts]] = {
        "--limit": options.limit,
        "--at-least": options.at_least,
        "--max-change": options.max_change,
        "--max-sink": [options.max_sink] if options.max_sink else [],
    }
    return [(flag, each) for flag, lists in stated.items() for each in lists]


def _refuse_wrong_length(
    flag: str, listing: StatedLimit | StatedCounts, periods: int | None
) -> None:
    text, count = quoted(listing.text), len(listing.amounts)
    if periods is None and not listing.repeats:
        raise InputError(
            f"{flag} {text} ends with period {count}, and the schedule has no last period. End it"
            f" with ,... to repeat the last amount, or give --periods {count}."
        )
    if periods and (count > periods or (count < periods and not listing.repeats)):
        raise InputError(
            f"{flag} {text} has {count} amounts for {periods} periods."
            " Give one, or one for each, or end with ,... to repeat the last."
        )


def _refuse_unspread(limits: list[Limit]) -> None:
    """Stop unless the limits of an open horizon spread the mining, and can each be met."""
    for limit in limits:
        refuse_crossed(limit)
    if not any(limit.upper[-1] is not None and not limit.is_of_pile for limit in limits):
        raise InputError(
            "With no --periods, a --limit must spread the mining over time, or else the whole pit"
            " would be mined at once. Give one, such as --limit tonnes=60Mt, or give --periods."
        )


def _chooses(model: BlockModel, destinations: Destinations, is_named: bool) -> bool:
    """Return whether the schedule chooses destinations. `is_named` says that a limit names one.

    Where prices or costs vary, a block has no one best destination.
    """
    names, accounts = destinations.names, destinations.accounts
    has_deck = accounts is not None and accounts.deck.varies
    if is_named or has_deck or destinations.piles or destinations.is_numbered:
        if "ore" in names and len(names) > 2:
            raise InputError(
                "ore_tonnes are those of all destinations but waste. Rename the destination ore."
            )
        return True
    example = names[min(1, len(names) - 1)]
    model.remarks.note(
        "Each block keeps its best destination. To let the schedule choose, and raise the cut-off"
        f" where that pays, limit one by its name, as in --limit {example}=AMOUNT."
    )
    return False


def _by_period(
    subjects: Subjects,
    limits: tuple[StatedLimit, ...],
    targets: list[Target],
    flag: str,
    periods: int,
) -> Sides:
    """Expand the limits of one option to an amount for each period."""
    sides: Sides = {}
    for (_, typed, sizes, _), target in zip(limits, targets, strict=True):
        limited = subjects.limited(target, flag)
        if limited.name in sides:
            raise InputError(f"{flag} names {quoted(limited.name)} twice. Keep one.")
        amounts: list[Fraction | None] = [size.in_unit(limited.unit, flag).amount for size in sizes]
        amounts += amounts[-1:] * (periods - len(sizes))
        sides[limited.name] = _Side(limited, amounts, typed)
    return sides


def _add_resources(
    subjects: Subjects, terms: Terms, periods: int, lower: Sides, upper: Sides
) -> None:
    """Add a MineLib file's resource limits, wherever no option has replaced them."""
    if len(terms.values) > 1 and not own_terms(subjects.model):
        subjects.model.remarks.note(
            "The file's values are replaced, so its resources are those of its best destinations."
        )
    for resource, by_period in terms.limits.items():
        limited = subjects.limited(Target(None, f"resource{resource}"), "the file")
        if periods > (terms.periods or 0) and limited.name not in upper:
            raise InputError(
                f"The file limits {limited.name} for {terms.periods} periods only."
                f" Give --limit {limited.name}=AMOUNT."
            )
        pairs = [by_period.get(period, (None, None)) for period in range(periods)]
        lower.setdefault(limited.name, _Side(limited, [low for low, _ in pairs]))
        upper.setdefault(limited.name, _Side(limited, [high for _, high in pairs]))


def _limits(lower: Sides, upper: Sides, changes: Sides, periods: int, is_open: bool) -> list[Limit]:
    free: list[Fraction | None] = [None] * periods
    limits = []
    for name, (limited, _, _) in (upper | lower | changes).items():
        low, high = (side[name].by_period if name in side else free for side in (lower, upper))
        limit = Limit(name, limited.label, limited.amounts, low, high)
        limits.append(
            with_max_change(limit, changes[name].by_period, is_open) if name in changes else limit
        )
    return limits


def _limits_of_piles(subjects: Subjects, periods: int) -> list[Limit]:
    """Limit what each stockpile holds, and what a period reclaims from it."""
    quantities, limits = subjects.model.quantities, []
    if not (quantities.valuation and subjects.choice):
        return []
    tonnes, piles = quantities.valuation.feed, quantities.valuation.economics.stockpiles
    nothing = np.broadcast_to(np.int64(0), len(tonnes.units))
    for name, pile in piles.items():
        load = tuple(tonnes.units if other == name else nothing for other in piles)
        amounts = ByDestination((nothing,) * len(subjects.choice.allowed), load, tonnes.decimals)
        stated = ("capacity", "stock", pile.capacity), ("max_reclaim", "out", pile.max_reclaim)
        for word, column, mass in stated:
            if mass:
                key = f"stockpiles.{name}.{word}"
                upper = mass.in_unit(quantities.mass_unit, key).amount
                limit = Limit(key, f"{name}_{column}", amounts, [None], [upper], column == "stock")
                limits.append(limit.lasting(periods))
    return limits


def _kept_out(model: BlockModel, allowed: Flags, limit: GradeLimit, unknown: Flags) -> Flags:
    """Bar waste whose grade is `unknown` from the destinations where the limit would count it."""
    tonnes = limit.tonnes.amounts
    counts = np.array(tonnes.sent) != 0
    for pile, reclaimed in enumerate(tonnes.reclaimed, tonnes.first_pile):
        counts[pile] |= reclaimed != 0
    allowed = allowed & ~(counts & unknown)
    if (stuck := ~allowed[: tonnes.first_pile].any(axis=0)).any():
        fault = f"--grade {limit.name} needs a grade, which is missing. Fill it."
        raise model.table.error(np.flatnonzero(stuck), fault)
    model.remarks.note(
        f"{unknown.sum():,} blocks of waste have no grade for {limit.name}, and are kept out of it."
    )
    return np.asarray(allowed)


def _side_limits(model: BlockModel, periods: int) -> SideLimits | None:
    """Return a MineLib file's general side constraints, if it has any."""
    if not (model.terms and (general := model.terms.general)):
        return None
    if isinstance(general, InputError):
        raise general
    if not own_terms(model) or periods != model.terms.periods:
        raise InputError(
            f"{model.table.name} has general side constraints, which are on its own destinations"
            " and periods. Drop the options that replace its values or its periods."
        )
    cells = model.quantities.cells
    present = cells.cut(cells.present(np.ones(model.table.rows)))
    amounts = to_amounts(general.amount * present[general.row])
    lower, upper = ([ends[side] for ends in general.ranges] for side in (0, 1))
    terms = general.row, general.destination, general.period, general.constraint
    return SideLimits(*terms, amounts, lower, upper)


def _refuse_shared_labels(limits: list[Limit | GradeLimit]) -> None:
    for limit in limits:
        if len(sharing := [each.name for each in limits if each.label == limit.label]) > 1:
            raise InputError(
                f"The limits on {listed(sharing)} would share the column {quoted(limit.label)}."
                " State each once, with both ends of a range together, or rename a column."
            )


def _refuse_taken_resource_names(subjects: Subjects, horizon: Horizon) -> None:
    """Stop if a resource would share its column of the periods with anything but its own limit."""
    taken = {
        *OWN_COLUMNS,
        *FINANCE_COLUMNS,
        *_OF_ROCK_AND_SHAPE,
        *(g.label for g in horizon.grades),
    }
    taken |= horizon.destinations.columns if horizon.destinations else set()
    taken |= {limit.label for limit in horizon.limits if limit.name not in horizon.resources}
    for name in horizon.resources:
        if key(name) in taken or name in taken or name.endswith(_OWN_ENDINGS):
            raise InputError(
                f"resources.{name}: the table of periods has another use for that name. Rename the"
                " resource."
            )
        if has(subjects.model.table, name):
            raise InputError(
                f"resources.{name}: {subjects.model.table.name} has a column of that name, and a"
                " limit could mean either. Rename the resource."
            )


def _finer(limit: Limit) -> Limit:
    return replace(limit, amounts=limit.amounts.finer())

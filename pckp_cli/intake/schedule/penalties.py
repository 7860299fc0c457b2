"""This module applies `--penalty`, which makes limits soft at a cost for each unit missed."""

from collections.abc import Sequence
from dataclasses import replace

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.intake.columns.roles import bare, key
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import PENALTY, GradeLimit, Limit
from pckp_cli.options.values import StatedPenalty

_OWN_ENDINGS = ("under", "over", "missed")  # of a soft limit's columns


def with_penalties(
    horizon: Horizon, penalties: Sequence[StatedPenalty], as_typed: dict[str, str]
) -> Horizon:
    """Soften the named limits. `as_typed` maps what the options call a limit to its name."""
    names = [each.name for each in _stated(horizon)]
    by_label = {each.label: each.name for each in _stated(horizon)}
    costs: dict[str, float] = {}
    for given, cost in penalties:
        name = _meant(given, by_label | dict(zip(names, names, strict=True)) | as_typed)
        if name in costs:
            raise InputError(f"--penalty names {quoted(name)} twice. Keep one.")
        if names.count(name) > 1:
            raise InputError(
                f"--penalty names {quoted(name)}, which has both a total and a --grade, in"
                " different units. Drop one, or limit a copy of the column."
            )
        if any(_limits_only_changes(each) for each in horizon.limits if each.name == name):
            raise InputError(
                f"--penalty names {quoted(name)}, which has only a --max-change. That cannot be"
                " made soft. Drop the penalty, or allow a larger change."
            )
        costs[name] = cost

    def softened(limit: Limit) -> Limit:
        limit = replace(limit, penalty=costs.get(limit.name))
        # A search rounds the ends to whole units. That would change what a miss costs.
        ends = filter(None, (*limit.lower, *limit.upper))
        if limit.is_soft and any(end % limit.amounts.step for end in ends):
            return replace(limit, amounts=limit.amounts.finer())
        return limit

    grades = [replace(each, ends=list(map(softened, each.ends))) for each in horizon.grades]
    horizon = replace(horizon, limits=list(map(softened, horizon.limits)), grades=grades)
    for limit in horizon.limits:
        if limit.is_soft:  # a hard one is infeasible
            refuse_crossed(limit)
    _refuse_shared_columns(horizon)
    return horizon


def _limits_only_changes(limit: Limit) -> bool:
    return bool(limit.max_change) and all(end is None for end in (*limit.lower, *limit.upper))


def _stated(horizon: Horizon) -> list[Limit | GradeLimit]:
    return [*horizon.limits, *horizon.grades]


def _meant(given: str, names: dict[str, str]) -> str:
    for spell in (str, key, bare):
        found = {name for spelt, name in names.items() if spell(spelt) == spell(given)}
        if len(found) == 1:
            return found.pop()
    known = list(dict.fromkeys(names.values()))
    raise InputError(
        f"--penalty names {quoted(given)}, and no one limit has that name."
        f" {suggestion(given, known) or 'State it with --limit, --at-least or --grade.'}"
        f" The limits: {listed(known)}."
    )


def refuse_crossed(limit: Limit) -> None:
    """Stop if a limit's lower bound is over its upper bound in any period."""
    for period, (lower, upper) in enumerate(zip(limit.lower, limit.upper, strict=True), 1):
        if lower is not None and upper is not None and lower > upper:
            raise InputError(
                f"--at-least on {quoted(limit.name)} is over its --limit in period {period}."
                " Lower it."
            )


def _refuse_shared_columns(horizon: Horizon) -> None:
    own = {f"{label}_{ending}" for label in horizon.targets for ending in _OWN_ENDINGS}
    for limit in _stated(horizon):
        if horizon.targets and limit.label in {PENALTY, *own}:
            raise InputError(
                f"The limit on {quoted(limit.name)} would share its column with one of --penalty."
                " Rename that column."
            )

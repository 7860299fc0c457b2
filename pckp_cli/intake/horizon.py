"""A schedule's periods, rate and limits, from the options and from a MineLib file."""

from fractions import Fraction

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.minelib import Terms
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.option_values import StatedLimit, parse_count, parse_rate
from pckp_cli.options import ScheduleTerms

Side = dict[str, list[Fraction | None]]  # by name, the least or the most in each period


def read_horizon(model: BlockModel, options: ScheduleTerms) -> Horizon:
    """An option overrides what a MineLib file says of the same thing."""
    periods, rate, terms = options.periods, options.discount_rate, model.terms
    if terms:
        _check_terms(model, terms)
        if periods is None and terms.periods is not None:
            periods = parse_count(str(terms.periods), "NPERIODS")
        if rate is None and terms.discount_rate is not None:
            rate = parse_rate(str(terms.discount_rate), "DISCOUNT_RATE")
    if periods is None or rate is None:
        raise InputError(
            "A schedule needs --periods and --discount-rate, or a .cpit file that has them."
        )
    least = _stated(model, options.at_least, "--at-least", periods)
    most = _stated(model, options.limit, "--limit", periods)
    if terms:
        _add_resources(terms, periods, least, most)
    if not (least or most):
        raise InputError("A schedule needs a limit, such as --limit tonnes=60Mt.")
    free: list[Fraction | None] = [None] * periods
    limits = [
        Limit(name, model.quantities.named(name), least.get(name, free), most.get(name, free))
        for name in most | least
    ]
    return Horizon(periods, rate, limits)


def _check_terms(model: BlockModel, terms: Terms) -> None:
    if terms.has_general_constraints:
        raise InputError(
            f"{model.table.name} has general side constraints, which schedule cannot obey."
        )
    if terms.kind == "PCPSP" and "destination" in model.table.columns:
        model.table.notes.append(
            "Each block keeps its best destination: destinations are not scheduled."
        )


def _stated(model: BlockModel, limits: tuple[StatedLimit, ...], flag: str, periods: int) -> Side:
    side: Side = {}
    for text, column, amounts in limits:
        if (name := model.quantities.proper_name(column, flag)) in side:
            raise InputError(f"{flag} names {quoted(name)} twice. Keep one.")
        if len(amounts) not in (1, periods):
            raise InputError(
                f"{flag} {quoted(text)} has {len(amounts)} amounts for {periods} periods."
                " Give one, or one for each."
            )
        side[name] = list(amounts * (periods // len(amounts)))
    return side


def _add_resources(terms: Terms, periods: int, least: Side, most: Side) -> None:
    for resource, by_period in terms.limits.items():
        name = f"resource{resource}"
        if periods > (terms.periods or 0) and name not in most:
            raise InputError(
                f"The file limits {name} for {terms.periods} periods only."
                f" Give --limit {name}=AMOUNT."
            )
        pairs = [by_period.get(period, (None, None)) for period in range(periods)]
        least.setdefault(name, [low for low, _ in pairs])
        most.setdefault(name, [high for _, high in pairs])

"""A schedule's periods, rate and limits, from the options and from a MineLib file."""

import re
from fractions import Fraction
from typing import NamedTuple

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.minelib import Terms
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.roles import bare
from pckp_cli.model.amounts import Amounts
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.option_values import StatedLimit, parse_count, parse_rate
from pckp_cli.options import ScheduleTerms
from pckp_cli.units import Measure

_RATIOS = (Measure.GRADE, Measure.DENSITY, Measure.TONNAGE_FACTOR, Measure.PRICE)
_GRADE_NAME = re.compile(
    r"(.*_)?grade|grade_.*|density|sg|(au|ag|cu|mo|zn|pb|ni|co|fe|mn|sn|pt|pd|as|s|p|si|al)(_?eq)?"
    r"|sio2|al2o3|li2o|u3o8|p2o5|tio2|mgo|cao|loi"
)


class _Side(NamedTuple):
    """The least or the most of one limit."""

    amounts: Amounts
    by_period: list[Fraction | None]


Sides = dict[str, _Side]  # by the limits' names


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
    least = _by_period(model, options.at_least, "--at-least", periods)
    most = _by_period(model, options.limit, "--limit", periods)
    if terms:
        _add_resources(model, terms, periods, least, most)
    if not (least or most):
        raise InputError("A schedule needs a limit, such as --limit tonnes=60Mt.")
    free: list[Fraction | None] = [None] * periods
    limits = [
        Limit(
            name,
            side.amounts,
            least[name].by_period if name in least else free,
            most[name].by_period if name in most else free,
        )
        for name, side in (most | least).items()
    ]
    return Horizon(periods, rate, limits)


def _check_terms(model: BlockModel, terms: Terms) -> None:
    if terms.has_general_constraints:
        raise InputError(
            f"{model.table.name} has general side constraints, which schedule cannot obey."
        )
    if terms.kind == "PCPSP" and "destination" in model.table.columns:
        model.remarks.note("Each block keeps its best destination: destinations are not scheduled.")


def _by_period(
    model: BlockModel, limits: tuple[StatedLimit, ...], flag: str, periods: int
) -> Sides:
    sides: Sides = {}
    for text, column, sizes in limits:
        name, amounts, unit = model.quantities.named(column, flag)
        if name in sides:
            raise InputError(f"{flag} names {quoted(name)} twice. Keep one.")
        if len(sizes) not in (1, periods):
            raise InputError(
                f"{flag} {quoted(text)} has {len(sizes)} amounts for {periods} periods."
                " Give one, or one for each."
            )
        by_period: list[Fraction | None] = [size.in_unit(unit, flag).amount for size in sizes]
        sides[name] = _Side(amounts, by_period * (periods // len(sizes)))
        if _is_a_grade(model, name):
            model.remarks.warn(
                "limit_on_grade",
                f"{flag} adds up {quoted(name)} over a period's blocks, and does not limit its"
                " mean. To blend, make a column of ore tonnes times (grade - wanted grade), and"
                " limit that to 0.",
            )
    return sides


def _is_a_grade(model: BlockModel, name: str) -> bool:
    """Or anything else that does not grow with the rock, as a density does not."""
    if name not in model.table.columns:
        return False
    if unit := model.cells.units.known(name, *_RATIOS):
        return unit.measure in _RATIOS
    valuation = model.quantities.valuation
    products = valuation.economics.products.values() if valuation else ()
    is_priced = valuation and any(valuation.grade_column(each.grade) == name for each in products)
    return bool(is_priced or _GRADE_NAME.fullmatch(bare(name)))


def _add_resources(
    model: BlockModel, terms: Terms, periods: int, least: Sides, most: Sides
) -> None:
    for resource, by_period in terms.limits.items():
        name, amounts, _ = model.quantities.named(f"resource{resource}", "the file")
        if periods > (terms.periods or 0) and name not in most:
            raise InputError(
                f"The file limits {name} for {terms.periods} periods only."
                f" Give --limit {name}=AMOUNT."
            )
        pairs = [by_period.get(period, (None, None)) for period in range(periods)]
        least.setdefault(name, _Side(amounts, [low for low, _ in pairs]))
        most.setdefault(name, _Side(amounts, [high for _, high in pairs]))

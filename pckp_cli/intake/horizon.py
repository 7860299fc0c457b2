"""A schedule's periods, rate and limits, from the options and from a MineLib file."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.capacity import parse_capacity
from pckp_cli.model.limits import MAX_PERIODS, Horizon, Limit
from pckp_cli.model.options import as_typed, whole_number

Limits = str | Sequence[str] | Mapping[str, Any] | None


def limit_texts(given: Limits) -> list[str]:
    """Each as `COLUMN=AMOUNT`. One text may hold several, with spaces or semicolons between."""
    if isinstance(given, Mapping):
        return [f"{name}={as_typed(amount)}" for name, amount in given.items()]
    if isinstance(given, str):
        return re.split(
            r"\s*;\s*", re.sub(r"(=\s*-?[\d.][^\s;]*(?: [kMGB]?t\b)?)\s+(?=[^=;]+=)", r"\1;", given)
        )
    return list(given or ())


def parse_limit(text: str, option: str) -> tuple[str, list[Fraction]]:
    name, _, listed = (part.strip() for part in text.rpartition("="))
    parts = [part.strip() for part in listed.split(",")]
    if not name or "%" in listed or any(re.match(r"0\d\d", part) for part in parts):
        raise InputError(
            f"{option} {quoted(text)} must be like tonnes=60Mt, or with an amount for each period"
            " like tonnes=30Mt,60Mt,60Mt. Commas part periods, and not thousands."
        )
    amounts = [parse_capacity(part.removeprefix("-"), option).amount for part in parts]
    return name, [
        -size if part[0] == "-" else size for part, size in zip(parts, amounts, strict=True)
    ]


def parse_rate(given: float | str) -> float:
    match = re.fullmatch(
        r"(\d{1,3}\.?\d{0,20}|\.\d{1,20}|\de-\d\d?) ?(%?)", str(given).strip(), re.ASCII
    )
    if not match or (rate := Fraction(match[1]) / (100 if match[2] else 1)) > 1:
        raise InputError(
            f"--discount-rate must be like 0.1 or 10%, up to 100%, not {quoted(given)}."
        )
    return float(rate)


def parse_periods(given: int | str) -> int:
    return whole_number(given, "--periods", 1, MAX_PERIODS)


def read_horizon(model: BlockModel, options: Mapping[str, Any]) -> Horizon:
    """An option overrides what a MineLib file says of the same thing."""
    terms = model.terms
    if terms and terms.has_general_constraints:
        raise InputError(
            f"{model.table.name} has general side constraints, which schedule cannot obey."
        )
    if terms and "destination" in model.table.columns and terms.kind == "PCPSP":
        model.table.notes.append(
            "Each block keeps its best destination: destinations are not scheduled."
        )
    periods = options.get("periods", terms and terms.periods)
    rate = options.get("discount_rate", terms and terms.discount_rate)
    if periods is None or rate is None:
        raise InputError(
            "A schedule needs --periods and --discount-rate, or a .cpit file that has them."
        )
    periods = parse_periods(periods)
    stated: list[dict[str, list[Any]]] = [{}, {}]
    for side, option in enumerate(("at_least", "limit")):
        flag = f"--{option.replace('_', '-')}"
        for text in limit_texts(options.get(option)):
            given, amounts = parse_limit(text, flag)
            if (name := model.quantities.proper_name(given, flag)) in stated[side]:
                raise InputError(f"{flag} names {quoted(name)} twice. Keep one.")
            if len(amounts) not in (1, periods):
                raise InputError(
                    f"{flag} {quoted(text)} has {len(amounts)} amounts for {periods}"
                    " periods. Give one, or one for each."
                )
            stated[side][name] = amounts * (periods // len(amounts))
    for resource, by_period in terms.limits.items() if terms else ():
        name = f"resource{resource}"
        if terms and periods > (terms.periods or 0) and name not in stated[1]:
            raise InputError(
                f"The file limits {name} for {terms.periods} periods only. Give --limit"
                f" {name}=AMOUNT."
            )
        for side, limits in enumerate(stated):
            limits.setdefault(
                name, [by_period.get(period, (None, None))[side] for period in range(periods)]
            )
    if not any(stated):
        raise InputError("A schedule needs a limit, such as --limit tonnes=60Mt.")
    none = [None] * periods
    return Horizon(
        periods,
        parse_rate(rate),
        [
            Limit(
                name,
                model.quantities.named(name),
                stated[0].get(name, none),
                stated[1].get(name, none),
            )
            for name in stated[1] | stated[0]
        ],
    )

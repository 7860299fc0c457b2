"""This module finds cut-off grades: those at which a block starts to pay under the economics.

A cut-off is for one product alone, in the ground. Where costs or recoveries differ from block to
block, there is one for each kind of rock, with any other column at the median of that rock's ore.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, TypedDict

import numpy as np

from pckp_cli.intake.columns.labels import Labels, kinds_of
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.formulas.variables import StandIns
from pckp_cli.model.economics.block_value import Process
from pckp_cli.model.economics.terms import Term
from pckp_cli.model.numerics.arrays import Flags, Floats

_MAX_KINDS = 20  # of rock: the commonest
_TRIALS, _ROUNDS = 256, 4  # each round narrows the grade to between two trials of the last


class Cutoff(TypedDict):
    process: str
    product: str
    rock: dict[str, str]  # by column, the kind of rock that it is for
    at: dict[str, float | None]  # the other columns that it depends on
    marginal: float | None  # pays for processing
    break_even: float | None  # pays for the block's own mining too


class _Typical(NamedTuple):
    rock: dict[str, str]
    at: dict[str, float]


def find_cutoffs(valuation: Valuation) -> list[Cutoff]:
    """List the cut-offs of each process, product and kind of rock."""
    processes = zip(valuation.economics.processes, valuation.accepted, strict=True)
    return [each for name, accepted in processes for each in _of_process(valuation, name, accepted)]


def _of_process(valuation: Valuation, name: str, accepted: Flags) -> Iterator[Cutoff]:
    economics, process = valuation.economics, valuation.economics.processes[name]
    shared = [economics.mining_cost, economics.dilution, economics.ore_loss, process.cost]
    terms = {
        product: [*shared, own.price, own.selling_cost, own.royalty, process.recovery[product]]
        for product, own in economics.products.items()
        if product in process.recovery and valuation.is_sold(own)
    }
    kinds = list(_typical_blocks(valuation, [process.accepts, *chain(*terms.values())], accepted))
    for product, own_terms in terms.items():
        others = set(chain(*map(valuation.terms.columns.named_by, own_terms)))
        others -= {valuation.grade_column(economics.products[product].grade)}
        for typical in kinds:
            at = {key: each for key, each in typical.at.items() if key in others}
            yield Cutoff(
                process=name,
                product=product,
                rock=typical.rock,
                at={key: None if np.isnan(each) else each for key, each in at.items()},
                marginal=_cutoff_grade(valuation, process, product, typical, is_mined=False),
                break_even=_cutoff_grade(valuation, process, product, typical, is_mined=True),
            )


def _typical_blocks(valuation: Valuation, terms: list[Term], accepted: Flags) -> Iterator[_Typical]:
    """Yield a typical block for each common kind of rock that a process accepts."""
    reader, columns = valuation.terms, valuation.terms.columns
    named = sorted({name for term in terms for name in columns.named_by(term)})
    by = {reader.by_column(part) or "" for term in terms for part in term.parts()} - {""}
    labels = list(map(columns.labels, sorted(by.union(filter(columns.is_labelled, named)))))
    if not accepted.any():
        return
    if not (named or labels):
        yield _Typical({}, {})
        return
    rows = np.flatnonzero(accepted)
    kind = kinds_of(labels, rows)
    is_ore, counts = valuation.rock.ore.units[rows] > 0, np.bincount(kind)
    for number in np.sort(np.argsort(-counts, kind="stable")[:_MAX_KINDS]):
        if (is_own := kind == number).any():
            own = rows[is_own & is_ore if (is_own & is_ore).any() else is_own]
            rock = {each.column: each.texts[each.of_row[own[0]]] for each in labels}
            numbers = filter(columns.holds_numbers, named)
            yield _Typical(rock, {name: _median(columns.numbers(name)[own]) for name in numbers})


def _median(numbers: Floats) -> float:
    """Return the lower median, which some block has, or NaN if no number is known."""
    known = numbers[~np.isnan(numbers)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan


def _cutoff_grade(
    valuation: Valuation, process: Process, product: str, typical: _Typical, is_mined: bool
) -> float | None:
    """Search for the lowest grade that pays, since a recovery may depend on the grade."""
    unit = valuation.economics.products[product].grade.unit
    trials = np.append(0, np.geomspace(1e-9, float(1 / unit.size) if unit else 1e9, _TRIALS - 1))
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            pays = _margin(valuation, process, product, typical, trials, is_mined) >= 0
        if not pays.any():
            return None
        if (first := pays.argmax()) == 0:
            return float(trials[0])
        trials = np.linspace(trials[first - 1], trials[first], _TRIALS)
    return float(f"{trials[-1]:.6g}")


def _margin(
    valuation: Valuation,
    process: Process,
    name: str,
    typical: _Typical,
    grades: Floats,
    is_mined: bool,
) -> Floats:
    """Return the `typical` block's margin per tonne at each grade, or NaN where it is refused."""
    economics, reader, count = valuation.economics, valuation.terms, len(grades)
    product = economics.products[name]
    numbers = {column: np.full(count, each) for column, each in typical.at.items()}
    if column := valuation.grade_column(product.grade):
        numbers[column] = grades / float(reader.scale(product.grade))
    first = np.zeros(count, np.int32)
    labels = {column: Labels(column, [text], first) for column, text in typical.rock.items()}
    blocks = StandIns(reader.columns, count, numbers, labels)

    def lookup(term: Term) -> Floats:
        return reader.unchecked(term, blocks)

    metal = grades * product.units_a_grade(economics.mass_unit, economics.mass_unit)
    earned = metal * lookup(process.recovery[name]) * product.net_price(lookup)
    cost = (1 + lookup(economics.dilution)) * lookup(process.cost)
    if is_mined:
        cost = cost + lookup(economics.mining_cost) / (1 - lookup(economics.ore_loss))
    margin = earned - cost * economics.long_term_index
    return np.where(lookup(process.accepts) == 1, margin, np.nan)

"""The terms on which each pit's NPV is worked out, and their wording."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pckp_cli.model.economics.deck import Deck
from pckp_cli.model.economics.finance import Finance
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.report.yearly import MAX_YEARS, Yearly
from pckp_cli.results.text.business import BEFORE_FINANCE, NET_OF_FINANCE
from pckp_cli.results.text.words import number, percent

_PRE_STRIP = (
    "A year with a limit of 0 mines only the benches that need none of it, and stops at the first"
    " that does."
)


@dataclass(frozen=True)
class NpvTerms:
    rate: float
    discounting: str  # when in its year a cash flow falls
    limits: list[Yearly]
    finance: Finance | None
    deck: Deck
    # As [figure, row and then filled hole]: the value at long-term terms, and then what one unit of
    # each of the deck's changes adds to that value.
    money: Floats

    @cached_property
    def discount(self) -> Floats:
        """The discount of each year that a pit can last."""
        return Horizon(MAX_YEARS, self.rate, [], discounting=self.discounting).discount

    @cached_property
    def changes(self) -> Floats:
        """The deck's changes as [year, change], up to the first year at long-term terms."""
        return self.deck.changes(self.deck.length)

    def cash_flow(self, year: int, money: Floats) -> Floats:
        """Value figures of `money`, [figure, pit], at the terms of a year that counts from 0."""
        changes = self.changes[min(year, self.deck.length - 1)]
        return np.asarray(money[0] + changes @ money[1:])

    def in_words(self) -> str:
        timing = " after the first, with"
        if self.discounting != "start":
            timing = f", with cash flows at the {self.discounting} of each year, and"
        yearly = " and of ".join(each.in_words() for each in self.limits)
        sentences = [f"At {percent(self.rate)} a year{timing} a yearly limit of {yearly}."]
        if any(0 in each.by_year[:-1] for each in self.limits):
            sentences.append(_PRE_STRIP)
        if self.deck.varies:
            varied = ["prices"] * bool(self.deck.prices) + ["costs"] * self.deck.costs_vary
            sentences.append(
                f"Each year has its own {' and '.join(varied)}, and each block keeps its"
                " destination at the long-term terms."
            )
        sentences.append(self.basis())
        return " ".join(sentences + (_finance_in_words(self.finance) if self.finance else []))

    def basis(self) -> str:
        """Say what has been taken off the NPV, and what has not."""
        return f"The NPV is {BEFORE_FINANCE if self.finance is None else NET_OF_FINANCE}."


def _finance_in_words(finance: Finance) -> list[str]:
    outlays = [
        ("The fixed cost", finance.fixed_cost, " in each year of a pit's life"),
        ("The initial capital", finance.initial_capital, ""),
        *(
            (f"The capital in year {year}", amount, ", if a pit lasts so long")
            for year, amount in sorted(finance.capital.items())
        ),
        ("The closure cost", finance.closure_cost, ", in a pit's last year"),
    ]
    currency = f" {finance.currency}" if finance.currency else ""
    paid = [f"{name} is {number(cost)}{currency}{when}." for name, cost, when in outlays if cost]
    return [*paid, f"The tax rate is {percent(finance.tax_rate)}."]

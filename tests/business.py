"""Tiny random business cases, with their best NPV by HiGHS and their books by a plain ledger."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from pckp_cli import schedule, verify
from tests.oracles import highs_optimum

RATE = 0.1
DELAYS = {"start": 0, "middle": 0.5, "end": 1}
PLACES = ("waste", "mill", "leach")


def in_period(by_period, period):
    """The entry for a period from 0, where the last holds on."""
    listed = by_period if isinstance(by_period, list) else [by_period]
    return listed[min(period, len(listed) - 1)]


@dataclass
class Case:
    """A section of two benches, in which a lower block needs the three above it."""

    blocks: pd.DataFrame
    economics: dict
    limit: dict
    at_least: dict
    periods: int | None
    discounting: str
    max_change: dict = field(default_factory=dict)

    @property
    def keywords(self):
        def spelt(limits):
            return [f"{name}={','.join(map(str, each))},..." for name, each in limits.items()]

        terms = {"limit": spelt(self.limit), "at_least": spelt(self.at_least)}
        terms |= {"max_change": spelt(self.max_change)} if self.max_change else {}
        terms |= {"periods": self.periods, "discount_rate": RATE, "discounting": self.discounting}
        return terms | {"blocks": self.blocks, "economics": self.economics, "slope": 45}

    @property
    def finance(self):
        return self.economics.get("finance", {})

    def discount(self, period):
        return (1 + RATE) ** -(period + DELAYS[self.discounting])

    def arcs(self):
        rows = list(self.blocks.itertuples())
        pairs = product(rows, rows)
        return [(a.Index, b.Index) for a, b in pairs if b.z > a.z and abs(a.x - b.x) <= 10]

    def mining_cost(self, period):
        return self.economics["mining_cost"] * in_period(self.finance.get("cost_index", 1), period)

    def margin(self, grade, place, period):
        """What a tonne of feed earns at a process, less its processing."""
        metal, process = self.economics["products"]["gold"], self.economics["processes"][place]
        price = in_period(metal["price"], period) * (1 - metal["royalty"]) - metal["selling_cost"]
        cost = process["cost"] * in_period(self.finance.get("cost_index", 1), period)
        return grade * process["recovery"]["gold"] * price - cost

    def use(self, name, block, place):
        if name == "hours":
            return block.tonnes * ((2 if place == "mill" else 1) + (block.z == 0))
        counts = {"tonnes": True, "waste_tonnes": place == "waste"}.get(name, name == place)
        return block.tonnes * counts

    def outlays(self, life, period):
        """The fixed cost, capital and closure of a period from 0."""
        finance, is_open = self.finance, period < life
        return (
            finance.get("fixed_cost", 0) * is_open,
            finance.get("capital", {}).get(str(period + 1), 0) * is_open,
            finance.get("closure_cost", 0) * (period + 1 == life),
        )

    def best_npv(self, longest=8):
        """The best of every life's integer program. No stockpile is used."""
        lives = range((self.periods or longest) + 1)
        npvs = [npv for life in lives if (npv := self._best_of_life(life)) is not None]
        return max(npvs) - self.finance.get("initial_capital", 0) if npvs else None

    def _best_of_life(self, life):
        if self.periods and any(
            in_period(each, period) > 0
            for each, period in product(self.at_least.values(), range(life, self.periods))
        ):
            return None
        if life == 0:
            return 0.0
        columns, gain, rows = [], [], []
        for block, place, period in product(self.blocks.itertuples(), PLACES, range(life)):
            margin = 0 if place == "waste" else self.margin(block.au, place, period)
            years = range(self.periods or 9)
            if place == "waste" or any(self.margin(block.au, place, t) > 1e-9 for t in years):
                columns.append((block, place, period))
                value = block.tonnes * (margin - self.mining_cost(period))
                gain.append(value * self.discount(period))

        def row(lower, upper, coefficient):
            terms = {at: own for at, each in enumerate(columns) if (own := coefficient(*each))}
            rows.append((lower, upper, terms))

        for number in self.blocks.index:
            row(0, 1, lambda block, _, __, number=number: block.Index == number)
        for (low, high), by in product(self.arcs(), range(life)):
            signs = {low: 1, high: -1}
            row(-np.inf, 0, lambda b, _, t, signs=signs, by=by: signs.get(b.Index, 0) * (t <= by))
        for name, period in product(self.limit | self.at_least, range(life)):
            lower = in_period(self.at_least.get(name, 0), period)
            lower *= bool(self.periods) or period + 1 < life
            upper = in_period(self.limit.get(name, np.inf), period)
            row(lower, upper, lambda b, p, t, n=name, own=period: self.use(n, b, p) * (t == own))
        for name, period in product(self.max_change, range(1, self.periods or life)):
            most, signs = in_period(self.max_change[name], period), {period: 1, period - 1: -1}
            row(-most, most, lambda b, p, t, n=name, s=signs: self.use(n, b, p) * s.get(t, 0))
        row(1, np.inf, lambda _, __, period: period + 1 == life)
        earned = highs_optimum(gain, rows, integer=True)
        paid = sum(
            sum(self.outlays(life, period)) * self.discount(period) for period in range(life)
        )
        return None if earned is None else earned - paid

    def ledger(self, result, grade="au"):
        """Work a schedule's books out from its blocks and from the tonnes that it reclaims."""
        blocks, periods = result.blocks, len(result.periods)
        out = result.periods.get("low_out", np.zeros(periods))
        life = int(
            max(blocks.period.fillna(0).max(), *(t + 1 for t in range(periods) if out[t]), 0)
        )
        finance, stock, metal, loss, book, rows = self.finance, 0.0, 0.0, 0.0, [], []
        book.append((0, finance.get("initial_capital", 0)))
        for period in range(periods):
            cash, index = 0.0, in_period(finance.get("cost_index", 1), period)
            if out[period]:
                mean = metal / stock
                rehandling = self.economics["stockpiles"]["low"]["rehandle_cost"] * index
                cash += out[period] * (self.margin(mean, "mill", period) - rehandling)
                stock, metal = stock - out[period], metal - out[period] * mean
            for block in blocks[blocks.period == period + 1].itertuples():
                cash -= block.tonnes * self.mining_cost(period)
                if block.destination == "low":
                    stock, metal = (
                        stock + block.tonnes,
                        metal + block.tonnes * getattr(block, grade),
                    )
                elif block.destination != "waste":
                    own = getattr(block, grade)
                    cash += block.tonnes * self.margin(own, block.destination, period)
            fixed_cost, capital, closure_cost = self.outlays(life, period)
            book.append((period + 1, capital))
            written_off = sum(self._charge(*asset, period + 1, life) for asset in book)
            profit = cash - fixed_cost - closure_cost - written_off - loss
            tax, loss = finance.get("tax_rate", 0) * max(profit, 0), max(-profit, 0)
            cash -= fixed_cost + capital + closure_cost
            rows.append((cash, fixed_cost, capital, closure_cost, tax, cash - tax))
        names = "cash_flow fixed_cost capital closure_cost tax cash_flow_after_tax"
        return life, pd.DataFrame(rows, columns=names.split())

    def _charge(self, spent_in, amount, period, life):
        parts = self.finance.get("depreciation_periods", max(life - spent_in, 1))
        if period == life:
            return amount * (1 - min(max(period - 1 - spent_in, 0), parts) / parts)
        return amount / parts * (spent_in < period <= min(spent_in + parts, life))


def random_case(seed, *, is_open=False, has_pile=False):
    random = np.random.default_rng(seed)
    places = [(x, 0, 10) for x in range(0, 50, 10)] + [(x, 0, 0) for x in (10, 20, 30)]
    blocks = pd.DataFrame(places, columns=["x", "y", "z"])
    blocks["tonnes"] = random.integers(1, 4, len(blocks))
    blocks["au"] = random.integers(0, 10, len(blocks)) * (random.random(len(blocks)) < 0.8)
    prices = random.uniform(0.6, 3, random.integers(1, 5)).round(2).tolist()
    finance = {
        "fixed_cost": int(random.integers(1, 9)),
        "initial_capital": int(random.integers(5, 40)),
        "capital": {"2": int(random.integers(1, 12))},
        "closure_cost": int(random.integers(1, 9)),
        "cost_index": random.uniform(0.8, 1.4, 3).round(2).tolist(),
        "tax_rate": 0.3,
        "depreciation_periods": int(random.integers(1, 5)),
    }
    finance = {key: item for key, item in finance.items() if random.random() < 0.6}
    if is_open and "closure_cost" in finance:  # or it would pay to put the closure off for ever
        finance.setdefault("fixed_cost", 1)
    economics = {
        "mining_cost": 1.0,
        "products": {
            "gold": {"grade": "au", "price": prices, "selling_cost": 0.1, "royalty": 0.05}
        },
        "processes": {
            "mill": {"cost": 4.0, "recovery": {"gold": 0.9}},
            "leach": {"cost": 1.5, "recovery": {"gold": 0.4}},
        },
        "resources": {"hours": {"default": "1 + (z == 0)", "mill": "2 + (z == 0)"}},
        "finance": finance,
    }
    if has_pile:
        economics["stockpiles"] = {"low": {"feeds": "mill", "rehandle_cost": 0.2, "capacity": 5}}
    limit = {"mill": random.integers(0, 4, 1).tolist() + random.integers(3, 6, 1).tolist()}
    others = {"tonnes": (4, 9), "hours": (8, 16), "waste_tonnes": (3, 6), "leach": (1, 5)}
    limit |= {
        n: [int(random.integers(*ends))] for n, ends in others.items() if random.random() < 0.5
    }
    at_least = {"tonnes": [2, 2, 3 * is_open]} if random.random() < 0.25 else {}
    periods = None if is_open else int(random.integers(3, 6))
    return Case(blocks, economics, limit, at_least, periods, str(random.choice(list(DELAYS))))


def solved(case, **keywords):
    result = schedule(**case.keywords | keywords, out="out")
    verify("out", case.blocks)
    assert result.bound <= result.proved_bound + 1e-9
    return result

"""State what a result rests on, as labelled lines for the terminal, the page and the workbook."""

from collections.abc import Iterator, Mapping
from typing import Any

from pckp_cli.model.economics.deck import ByPeriod, parse_by_period
from pckp_cli.model.economics.finance import Finance, parse_finance
from pckp_cli.results.kinds import Kind
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.words import counted, number

Facts = Iterator[tuple[str, str]]
_DESTINATIONS = {"processes": "Process", "stockpiles": "Stockpile"}
_LONG_TERM = "the last of each list by period holds for block values, pits and the cut-offs below"
_OF_A_SCHEDULE = {
    "limit": "At most, in a period",
    "at_least": "At least, in a period",
    "max_change": "Most change between periods",
    "grade": "Mean grades",
    "penalty": "Penalties",
}
_OPTIONS = {
    "exclude": "Excluded",
    "mined_out": "Mined out",
    "fill_holes": "A hole's value and weight",
    "waste_density": "Waste density",
    "waste_cost": "Waste cost",
    "final_factor": "Final revenue factor",
    "pushbacks": "Pushbacks",
    "max_sink": "Most benches a period",
    "max_active": "Most pushbacks at once",
    "min_lead": "Least lead, in benches",
}


def assumptions(summary: Summary, kind: Kind) -> Facts:
    """Yield every input, term and rule that the result depends on, each with its label."""
    options, grid = summary["options"], summary["grid"]
    files = (
        f"{role.replace('_', ' ')}: {record['given'] or 'from memory'}"
        for role, record in summary["inputs"].items()
    )
    yield "Inputs", "; ".join(files)
    in_grid = f" in {words.grid_in_words(grid)}" if grid else ""
    yield "Model", counted(summary["blocks"], "block") + in_grid
    yield "Columns", words.columns_in_words(summary["columns"])
    yield "Units", words.units_in_words(summary["units"])
    if grid:
        asked = _stated(summary["slopes"] or options["slope"])
        yield "Slopes", f"asked for: {asked}; {words.slopes_in_words(grid)}"
    else:
        yield "Slopes", f"as {counted(summary['arcs'], 'arc')} give them"
    if options.get("open_sides"):
        yield "Sides", "open: a wall may pass for free through rock beside the model"
    elif summary["held_by_sides"]:
        yield (
            "Sides",
            "they hold the pit back, since no wall may pass through rock beside the model",
        )
    if "simulated" in summary:
        yield "Simulations", words.simulations_in_words(summary["simulated"])
    yield from economics_in_words(summary)
    if summary["ore_rule"]:
        yield "Ore", summary["ore_rule"]
    if kind.has_periods:
        yield "Horizon", words.horizon_in_words(summary)
        for name, label in _OF_A_SCHEDULE.items():
            if options.get(name):
                yield label, "; ".join(options[name])
    for name, label in _OPTIONS.items():
        if name in options:
            yield label, options[name]
    if options.get("continuous"):
        yield "Continuous", "no pushback rests between its first period and its last"
    if options.get("z_down"):
        yield "z", "counts downward"
    if has_width := summary.get("min_width"):
        yield "Width", words.width_in_words(summary)
    if summary.get("width_cost") is not None:
        yield "Cost of the width", words.cost_of_width(summary)
    if kind.has_periods and summary["pushbacks"] is not None:
        yield "Free bound", words.against_free_bound(summary)
    if not kind.is_evaluation:
        yield "Not modelled", "ramps" if has_width else "mining width and ramps"
    yield from (("Note", note) for note in summary["notes"])


def zones_in_words(summary: Mapping[str, Any]) -> Facts:
    if summary["slopes"]:
        yield "Slope zones", _stated(summary["slopes"])[1:-1]


def economics_in_words(summary: Mapping[str, Any]) -> Facts:
    """Yield each term of the economics, and then the cut-offs that the terms imply."""
    if not (economics := summary["economics"]):
        return
    per = economics.get("mass_unit", "t")
    finance = parse_finance(economics.get("finance", {}))
    cost = f"{_stated(economics['mining_cost'])} {_money_per(per, finance.currency)}"
    yield "Mining cost", f"{cost} (all costs are per {per})"
    for key, label in (("dilution", "Dilution"), ("ore_loss", "Ore loss")):
        if key in economics:
            yield label, _stated(economics[key])
    for name in economics["products"]:
        yield "Product", f"{name}: {_product(economics, name)}"
    for part, label in _DESTINATIONS.items():
        for name, terms in economics.get(part, {}).items():
            yield label, f"{name}: {_terms(terms)}"
    for name, uses in economics.get("resources", {}).items():
        yield "Resource", f"{name}, per {per}: {_uses(uses)}"
    if "finance" in economics:
        yield from _finance(finance)
    if finance.cost_index[1:] or any(_prices(each)[1:] for each in economics["products"].values()):
        yield "Long term", _LONG_TERM
    yield from _cutoffs(summary)


def price_unit(economics: Mapping[str, Any], product: str) -> str | None:
    """Return the unit of a product's price, such as `USD per lb`, as far as it is stated."""
    currency = parse_finance(economics.get("finance", {})).currency
    mass = economics["products"][product].get("price_unit")
    return _money_per(mass, currency) if mass else currency


def _money_per(mass: str, currency: str | None) -> str:
    return f"{currency or ''} per {mass}".strip()


def _prices(product: Mapping[str, Any]) -> ByPeriod:
    """Return a product's prices by period, or nothing if its price is not a list."""
    price = product["price"]
    return parse_by_period(price, "price", "") if isinstance(price, list) else ()


def _product(economics: Mapping[str, Any], name: str) -> str:
    """Spell a product's terms, with the unit beside its price and its selling cost."""
    terms, unit = dict(economics["products"][name]), price_unit(economics, name)
    terms.pop("price_unit", None)
    if prices := _prices(terms):
        terms["price"] = _by_period(prices)
    for key in terms.keys() & {"price", "selling_cost"}:
        terms[key] = f"{_stated(terms[key])} {unit or ''}".strip()
    return _terms(terms)


def _by_period(figures: ByPeriod) -> str:
    """Spell a list by period, such as `(by period: 3.8, 3.5, and 3 from period 3 on)`."""
    *early, last = (f"{each:.15g}" for each in figures)
    if not early:
        return last
    return f"(by period: {', '.join(early)}, and {last} from period {len(figures)} on)"


def _uses(uses: Mapping[str, Any]) -> str:
    """Spell what a unit of mass uses of a resource, by where the rock goes."""
    others = "to any other destination" if uses.keys() - {"default", "reclaim"} else "when mined"
    phrases = {"default": others, "reclaim": "when reclaimed"}
    places = sorted(uses, key=lambda place: (place == "reclaim", place == "default"))
    return "; ".join(f"{_stated(uses[each])} {phrases.get(each, f'to {each}')}" for each in places)


def _finance(finance: Finance) -> Facts:
    """Yield those terms of `[finance]` that have an effect."""

    def money(amount: float) -> str:
        return f"{number(amount, 12)} {finance.currency or ''}".strip()

    if finance.first_year is not None:
        yield "First year", f"period 1 is {finance.first_year}"
    if finance.cost_index != Finance().cost_index:
        index = _by_period(finance.cost_index)
        yield "Cost index", f"mining, processing and rehandling costs are multiplied by {index}"
    if finance.fixed_cost:
        yield "Fixed cost", f"{money(finance.fixed_cost)} in every period of the mine's life"
    capital = [f"{money(finance.initial_capital)} before period 1"] * bool(finance.initial_capital)
    capital += [f"{money(each)} in period {when}" for when, each in sorted(finance.capital.items())]
    if capital:
        yield "Capital", "; ".join(capital)
    if finance.closure_cost:
        yield "Closure cost", f"{money(finance.closure_cost)} in the last period of the mine's life"
    if finance.tax_rate:
        periods = finance.depreciation_periods
        over = counted(periods, "period") if periods else "the rest of the mine's life"
        yield "Tax", f"{number(finance.tax_rate * 100)}%, with capital depreciated over {over}"


def _cutoffs(summary: Mapping[str, Any]) -> Facts:
    for cutoff in summary["cutoffs"]:
        unit = summary["units"]["grades"][cutoff["product"]]
        marginal, break_even = (
            "no grade" if cutoff[key] is None else f"{number(cutoff[key], 3)} {unit or ''}".strip()
            for key in ("marginal", "break_even")
        )
        rock = [f"{column} {label or '(empty)'}" for column, label in cutoff["rock"].items()]
        at = [
            f"{name} {number(each)}"
            for name, each in cutoff["at"].items()
            if name not in cutoff["rock"]
        ]
        subject = ", ".join([f"{cutoff['product']} to {cutoff['process']}", *rock])
        where = f" (at {', '.join(at)})" if at else ""
        yield "Cut-off", f"{subject}: {marginal} marginal, {break_even} break-even{where}"


def _terms(terms: Mapping[str, Any]) -> str:
    return ", ".join(f"{key.replace('_', ' ')} {_stated(item)}" for key, item in terms.items())


def _stated(item: object) -> str:
    """Spell a term of the economics or the slopes, which may be a table by some column."""
    if not isinstance(item, dict):
        return str(item)
    entries = ", ".join(f"{key} {_stated(each)}" for key, each in item.items() if key != "by")
    return f"(by {_stated(item['by'])}: {entries})" if "by" in item else f"({entries})"

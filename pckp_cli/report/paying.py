"""Tell from a result folder whether the rock that a schedule feeds pays for its processing."""

from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.columns import roles
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.formulas.terms import TermReader
from pckp_cli.intake.formulas.variables import Columns
from pckp_cli.model.economics.block_value import WASTE, Economics, parse_economics
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.options.solving import InputOptions
from pckp_cli.results.query.view import View

DROPPED = "Solve again without --only-results."
_ROUNDING = 1e-9  # of a block's mining cost, by which its written value may be off


class Paying:
    """The test of whether feed pays: its value must be higher at its process than as waste.

    Where prices or costs differ by period, it is enough that this holds at any one period's.
    """

    def __init__(self, view: View, valuation: Valuation | None) -> None:
        """Pass None as `valuation` if there are no economics, or the folder lacks their columns."""
        self._view, self._summary, self._is_valued = view, view.summary, valuation is not None

    @cached_property
    def _economics(self) -> Economics | None:
        return parse_economics(stated) if (stated := self._summary["economics"]) else None

    @property
    def accepting_loss(self) -> list[int]:
        """The processes that have `accepts_loss`, numbered from 1."""
        processes = self._economics.processes.values() if self._economics else ()
        return [number for number, each in enumerate(processes, 1) if each.accepts_loss]

    def pays(self, scenario: Quantities, process: Array, is_piled: Flags) -> Flags:
        """Return whether each row pays at its `process`, from 1.

        For process 0 that means nothing.
        """
        rows = np.arange(len(process))
        if self._is_valued and scenario.valuation:
            stated = None if self._summary["periods_chosen"] else self._summary["periods"]
            return np.asarray(scenario.valuation.accounts.pays(stated)[process.clip(1) - 1, rows])
        all_pay = np.ones(len(process), np.bool_)
        if self._economics:
            in_doubt = np.isin(process, self.accepting_loss)
        else:
            columns = self._view.folder.options(InputOptions).destination
            in_doubt = (process > 0) & (WASTE in columns)
        if not (in_doubt.any() and self._may_gain_by_loss()):
            return all_pay
        if self._economics is None:
            return self._by_destination_columns(scenario, columns, process)
        if "simulated" in self._summary or (in_doubt & is_piled).any():
            raise self._cannot_tell()
        pays = ~in_doubt | self._by_written_value(scenario, self._economics, in_doubt)
        if self._economics.deck.varies and not pays.all():
            raise self._cannot_tell()  # values are at the long-term terms, and others may be better
        return pays

    def _may_gain_by_loss(self) -> bool:
        """Whether a schedule's limits or economics may have let it feed rock that loses money.

        Under upper limits on tonnes alone, waste beats every destination at which a block does not
        pay, and the search drops those destinations before it starts. That is not certain where the
        economics have prices by period, a finance table or resources.
        """
        columns, economics = self._view.columns, self._economics
        if economics and (economics.deck.varies or economics.finance or economics.resources):
            return True
        return any(
            any(end is not None for end in limit["at_least"])
            or "max_change" in limit
            or columns[limit["column"]].destination == WASTE
            or columns[limit["column"]].measure != "mass"
            for limit in self._summary["limits"]
        )

    def _by_destination_columns(
        self, scenario: Quantities, columns: dict[str, str], process: Array
    ) -> Flags:
        """Compare the values that `--destination` names. Waste wins a tie."""
        if self._summary["options"].get("only_results"):
            raise self._cannot_tell()
        cells, places = scenario.cells, self._summary["destinations"]
        assert places
        names = (
            roles.named(cells.table, columns[place], "--destination")
            for place in (WASTE, *places["processes"])
        )
        values = np.array([cells.numbers(name, "value") for name in names])
        return np.asarray(values[process, np.arange(len(process))] > values[0])

    def _by_written_value(self, scenario: Quantities, economics: Economics, needed: Flags) -> Flags:
        """Tell which rows pay from their written values, since the folder has no grades.

        A block that is fed straight from the pit is written with its value at that process.
        """
        known = self._view.quantities
        assert known.rock and known.mass_unit
        try:
            terms = TermReader(Columns(scenario.cells), (), known.mass_unit)
            rate = terms.read(economics.mining_cost, needed)
        except InputError:
            raise self._cannot_tell() from None
        costed = float(known.mass_unit.size / economics.mass_unit.size) * economics.long_term_index
        mining_cost = known.rock.tonnes.floats() * costed * rate
        return np.asarray(known.value.floats() + mining_cost > _ROUNDING * np.abs(mining_cost))

    def _cannot_tell(self) -> InputError:
        return InputError(
            f"{self._view.folder.path} lacks the columns that tell ore from feed that loses money."
            f" {DROPPED}"
        )

"""The proof of a bound on every schedule: duals on its limits, and a flow on its precedence.

`certify/bounds/proof.py` says why they prove it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints


class BoundFlow(NamedTuple):
    """The duals of the precedence arcs x[period, node] ≤ x[period, needs], as a flow of money.

    A node is a site, or -1 - p for the event that panel p of a schedule by bench is finished.
    """

    node: Ints
    needs: Ints
    period: Array  # from 0
    is_lagged: Flags  # whether the predecessor must be mined a period sooner
    is_onward: (
        Flags  # whether it repeats in each later period, times that period's fall in discount
    )
    amount: Floats

    @classmethod
    def joined(cls, parts: Sequence["BoundFlow"]) -> "BoundFlow":
        types = (np.int64, np.int64, np.int16, np.bool_, np.bool_, np.float64)
        columns = zip([np.zeros(0, each) for each in types], *parts, strict=True)
        return cls(*map(np.concatenate, columns))

    def among(self, arcs: Flags) -> "BoundFlow":
        columns: list[Array] = [column[arcs] for column in self]
        return BoundFlow(*columns)


class TooDeep(NamedTuple):
    """Early start: the highest sites whose cones exceed a limit's capacity up to a period."""

    site: Ints
    period: Array  # from 0
    limit: Array  # its index in `Horizon.linear`

    @classmethod
    def none(cls) -> "TooDeep":
        return cls(*np.zeros((3, 0), np.int64))


class Hourglasses(NamedTuple):
    """Hourglass cuts with their duals. Each cut counts some zones of sites."""

    waist: Ints  # by cut, as are the next four: the panel whose completion is the waist
    first: Ints  # period, from 0
    last: Ints
    limit: Ints  # its index in `Horizon.linear`
    dual: Floats  # discounted money a unit
    cut: Ints  # by term, as are the next two. A term is one zone of one cut.
    zone: Ints
    is_above: Flags
    site: Ints  # the sites that lie in any counted zone
    zone_of_site: Ints

    @classmethod
    def none(cls) -> "Hourglasses":
        whole = np.zeros(0, np.int64)
        return cls(whole, whole, whole, whole, np.zeros(0), whole, whole, whole > 0, whole, whole)


class BoundProof(NamedTuple):
    duals: Floats  # [scenario, linear limit, period]: discounted, not weighted by probability
    side_duals: Floats  # by general side constraint
    flow: BoundFlow
    too_deep: TooDeep = TooDeep.none()
    cuts: Hourglasses | None = None
    # The shortest and the longest life that it is for, where the life matters. None is for all.
    lives: tuple[int, int] | None = None
    others: tuple["BoundProof", ...] = ()  # the proofs for other lives, each of its own periods

    @property
    def parts(self) -> tuple["BoundProof", ...]:
        return self, *self.others

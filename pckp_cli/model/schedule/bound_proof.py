"""The proof of a bound on every schedule: duals on its limits, and a flow on its precedence.

`certify/bounds/proof.py` says why they prove it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints


class BoundFlow(NamedTuple):
    """Money that a node passes to one that it needs, for being mined by the end of a period.

    A node is a site. Panel p of a schedule by bench is the node -1 - p, which means finished.
    """

    node: Ints
    needs: Ints
    period: Array  # from 0
    is_lagged: Flags  # whether that is needed a period sooner
    is_onward: Flags  # whether it holds in each later period too, and is then times the drop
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
    """Sites whose cones are over all that a limit allows by the end of a period."""

    site: Ints
    period: Array  # from 0
    limit: Array  # its place among the horizon's

    @classmethod
    def none(cls) -> "TooDeep":
        return cls(*np.zeros((3, 0), np.int64))


class Hourglasses(NamedTuple):
    """Hourglass cuts with their duals. Each cut counts some zones of sites."""

    waist: Ints  # a cut: its panel, from 0
    first: Ints  # period, from 0
    last: Ints
    limit: Ints  # its place among the horizon's
    dual: Floats  # discounted money a unit
    cut: Ints  # a term
    zone: Ints
    is_above: Flags
    site: Ints  # that is in a zone
    zone_of_site: Ints

    @classmethod
    def none(cls) -> "Hourglasses":
        whole = np.zeros(0, np.int64)
        return cls(whole, whole, whole, whole, np.zeros(0), whole, whole, whole > 0, whole, whole)


class BoundProof(NamedTuple):
    duals: Floats  # [scenario, linear limit, period]: discounted money a unit, if it were sure
    side_duals: Floats  # a general side constraint
    flow: BoundFlow
    too_deep: TooDeep = TooDeep.none()
    cuts: Hourglasses | None = None

"""Write the proof of a schedule's bound as tables of a folder, and read it back."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Columns, ProvedLives
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.model.schedule.bound_proof import BoundFlow, BoundProof, Hourglasses, TooDeep
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.values import MAX_PERIODS
from pckp_cli.results.kinds import BOUND_TABLES, CUT_TABLES
from pckp_cli.results.store.reader import ResultFolder

_INT32_LIMIT = 2**31
_PARTED = ("bound_prices", "bound_flow")  # A proof of several parts has no cones and no cuts.


def bound_proofs(mine: Mine, proof: BoundProof | None) -> dict[str, Callable[[], Columns]]:
    """Return a builder for each table of the proof. With no proof, the tables have no rows."""
    proof = proof or BoundProof(np.zeros((0, 0, 0)), np.zeros(0), BoundFlow.joined([]))
    cuts = proof.cuts or Hourglasses.none()
    builders: list[Callable[[], Columns]] = [
        partial(_of_all_parts, build, proof) for build in (_duals, partial(_flow, mine))
    ]
    builders.append(partial(_cones, mine, proof))
    builders += [partial(_cuts, cuts), partial(_cut_zones, cuts), partial(_zones, mine, cuts)]
    return dict(zip((*BOUND_TABLES, *CUT_TABLES), builders, strict=True))


def proved_lives(proof: BoundProof) -> list[ProvedLives] | None:
    """Describe each part of a proof, for the summary. None if the life does not matter."""
    if proof.lives is None:
        return None
    return [
        ProvedLives(shortest=part.lives[0], longest=part.lives[1], periods=part.duals.shape[2])
        for part in proof.parts
        if part.lives
    ]


def _of_all_parts(build: Callable[[BoundProof], Columns], proof: BoundProof) -> Columns:
    """Build a table of each part, and tell them apart by a column `part` if there are several."""
    if not proof.others:
        return build(proof)
    tables = list(map(build, proof.parts))
    joined = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    numbers = np.arange(1, len(tables) + 1, dtype=np.int16)
    return joined | {"part": numbers.repeat([len(each["period"]) for each in tables])}


def _duals(proof: BoundProof) -> Columns:
    """Build `bound_prices`. General side constraints follow the limits, and have no period."""
    (scenario, limit, period), (side,) = np.nonzero(proof.duals), np.nonzero(proof.side_duals)
    return {
        "simulation": np.append(scenario, side * 0) + 1,
        "limit": np.append(limit, side + proof.duals.shape[1]) + 1,
        "period": np.append(period + 1, side * 0),
        "price": np.append(proof.duals[scenario, limit, period], proof.side_duals[side]),
    }


def _flow(mine: Mine, proof: BoundProof) -> Columns:
    flow = proof.flow
    return {
        "node": _stored(mine, flow.node),
        "needs": _stored(mine, flow.needs),
        "period": flow.period + 1,
        "lagged": flow.is_lagged.astype(np.int8),
        "onward": flow.is_onward.astype(np.int8),
        "flow": flow.amount,
    }


def _cones(mine: Mine, proof: BoundProof) -> Columns:
    site, period, limit = proof.too_deep
    return {"node": _stored(mine, site), "period": period + 1, "limit": limit + 1}


def _cuts(cuts: Hourglasses) -> Columns:
    return {
        "waist": -1 - cuts.waist,
        "first_period": cuts.first + 1,
        "last_period": cuts.last + 1,
        "limit": cuts.limit + 1,
        "price": cuts.dual,
    }


def _cut_zones(cuts: Hourglasses) -> Columns:
    return {"cut": cuts.cut + 1, "zone": cuts.zone + 1, "above": cuts.is_above.astype(np.int8)}


def _zones(mine: Mine, cuts: Hourglasses) -> Columns:
    return {"node": _stored(mine, cuts.site), "zone": cuts.zone_of_site + 1}


def _stored(mine: Mine, nodes: Ints) -> Ints:
    """Number the nodes as a folder does: rows or grid cells from 0, and panels from -1 down."""
    return np.where(nodes < 0, nodes, mine.grid.cell_of_site(nodes.clip(0))) if mine.grid else nodes


def read_bound_proof(folder: ResultFolder, mine: Mine, horizon: Horizon) -> BoundProof:
    """Read the proof from a folder, and check that every number in it is in range."""
    if (stated := folder.summary["proved_lives"]) is None:
        return _read_part(folder, mine, horizon, horizon.periods, {})
    keys = ProvedLives.__annotations__
    if not (isinstance(stated, list) and 0 < len(stated) <= MAX_PERIODS) or not all(
        isinstance(each, dict)
        and each.keys() == keys.keys()
        and all(type(count) is int and 0 < count <= MAX_PERIODS for count in each.values())
        for each in stated
    ):
        raise ProofError("proved_lives in the summary is damaged.")
    parts = []
    numbers = {name: folder.numbers(name, "part") for name in _PARTED if len(stated) > 1}
    if not all(np.isin(each, range(1, len(stated) + 1)).all() for each in numbers.values()):
        raise ProofError("The bound's proof has a part that proved_lives does not list.")
    for number, each in enumerate(stated, 1):
        rows = {name: of_row == number for name, of_row in numbers.items()}
        part = _read_part(folder, mine, horizon, each["periods"], rows)
        parts.append(part._replace(lives=(each["shortest"], each["longest"])))
    return parts[0]._replace(others=tuple(parts[1:]))


def _read_part(
    folder: ResultFolder, mine: Mine, horizon: Horizon, periods: int, rows: dict[str, Array]
) -> BoundProof:
    """Read a proof of so many periods. Of the tables in `rows`, it has the marked rows."""

    def read(table: str, name: str) -> Floats:
        return folder.numbers(table, name)[rows.get(table, slice(None))]

    def whole(table: str, name: str, lower: int, upper: int) -> Array:
        numbers = read(table, name)
        is_sound = (numbers >= lower) & (numbers <= upper) & (numbers == np.rint(numbers))
        if not is_sound.all():
            raise ProofError(f"{name} in {table} row {is_sound.argmin() + 1} is out of range.")
        return numbers.astype(np.int64)

    def nodes(table: str, name: str, lower: int = -_INT32_LIMIT) -> Ints:
        grid = mine.grid
        stored = whole(table, name, lower, (grid.placement.grid.cells if grid else mine.rows) - 1)
        return np.where(stored < 0, stored, grid.site_of_cell(stored.clip(0))) if grid else stored

    scenarios, limits = len(horizon.scenarios(mine)), len(horizon.linear)
    sides = len(horizon.side_limits.lower) if horizon.side_limits else 0
    scenario = whole("bound_prices", "simulation", 1, scenarios) - 1
    limit = whole("bound_prices", "limit", 1, limits + sides) - 1
    period = whole("bound_prices", "period", 0, periods) - 1
    dual, is_side = read("bound_prices", "price"), limit >= limits
    if (is_side != (period < 0)).any():
        raise ProofError("A price in bound_prices has a period, or lacks one, against its limit.")
    duals, side_duals = np.zeros((scenarios, limits, periods)), np.zeros(sides)
    np.add.at(duals, (scenario[~is_side], limit[~is_side], period[~is_side]), dual[~is_side])
    np.add.at(side_duals, limit[is_side] - limits, dual[is_side])
    flow = BoundFlow(
        nodes("bound_flow", "node"),
        nodes("bound_flow", "needs"),
        whole("bound_flow", "period", 1, periods) - 1,
        whole("bound_flow", "lagged", 0, 1) > 0,
        whole("bound_flow", "onward", 0, 1) > 0,
        read("bound_flow", "flow"),
    )
    too_deep = TooDeep(
        nodes("bound_cones", "node"),
        whole("bound_cones", "period", 1, periods) - 1,
        whole("bound_cones", "limit", 1, limits) - 1,
    )
    tables = set(CUT_TABLES) & set(folder.kind.proofs)
    if not any(folder.table(name).rows for name in tables):
        return BoundProof(duals, side_duals, flow, too_deep)
    count, members = folder.table("bound_cuts").rows, folder.table("bound_zones").rows
    cuts = Hourglasses(
        -1 - whole("bound_cuts", "waist", -_INT32_LIMIT, -1),
        whole("bound_cuts", "first_period", 1, periods) - 1,
        whole("bound_cuts", "last_period", 1, periods) - 1,
        whole("bound_cuts", "limit", 1, limits) - 1,
        folder.numbers("bound_cuts", "price"),
        whole("bound_cut_zones", "cut", 1, count) - 1,
        whole("bound_cut_zones", "zone", 1, members) - 1,
        whole("bound_cut_zones", "above", 0, 1) > 0,
        nodes("bound_zones", "node", lower=0),
        whole("bound_zones", "zone", 1, members) - 1,
    )
    return BoundProof(duals, side_duals, flow, too_deep, cuts)

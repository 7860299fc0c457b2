"""The table `holes`. While a plan is made and checked, filled holes are rows after the input's."""

from dataclasses import replace

import numpy as np

from pckp_cli.certify.compare import same_table
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.limits import Horizon
from pckp_cli.results.kinds import Kind

_OF_A_PLAN = ("period", "pushback", "narrow")


def set_apart(answer: Answer, facts: Facts, kind: Kind) -> Answer:
    if "holes" not in kind.tables:
        return answer
    first = facts.mine.blocks
    holes = _places(facts) | {
        name: answer.blocks[name][first:].astype(np.int64) for name in _columns(kind)
    }
    blocks = {name: column[:first] for name, column in answer.blocks.items()}
    return Answer(answer.figures, blocks, answer.tables | {"holes": holes})


def rejoined(answer: Answer, facts: Facts, kind: Kind, horizon: Horizon | None = None) -> Answer:
    if "holes" not in kind.tables:
        return answer
    holes, blocks = answer.tables["holes"], dict(answer.blocks)
    same_table("holes", holes, _places(facts))
    for name in _columns(kind):
        stated = holes.get(name, np.array([np.nan]))
        if not ((stated >= 0) & (stated < 2**31) & (stated == np.rint(stated))).all():
            raise ProofError(f"{name} in the holes table is not all whole numbers from 0.")
        blocks[name] = np.append(blocks[name], stated.astype(blocks[name].dtype))
    if "destination" in blocks and horizon and horizon.destinations:
        first = facts.mine.blocks
        dumped = (horizon.destinations.best[first:] + 1) * (blocks["period"][first:] > 0)
        blocks["destination"] = np.append(blocks["destination"], dumped.astype(np.uint32))
    return replace(answer, blocks=blocks)


def _columns(kind: Kind) -> list[str]:
    return [name for name in _OF_A_PLAN if name in kind.columns]


def _places(facts: Facts) -> Columns:
    assert facts.ground
    first, placement = facts.mine.blocks, facts.ground.placement
    x, y, z = placement.grid.to_world(*(index[first:] for index in placement.index))
    return {"cell": facts.ground.cell[first:].astype(np.int64), "x": x, "y": y, "z": z}

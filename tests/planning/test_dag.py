import numpy as np
import pytest

from pckp_cli.flow.presolve import place_free_air
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.graph.precedence import list_arcs
from pckp_cli.model.graph.reach import needed_by
from pckp_cli.options.solving import InputOptions
from pckp_cli.planning.problem import dag as dags
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, condense
from tests.support import grid_model


def pairs(dag, side):
    ends = list_arcs(dag.towards(side), np.arange(dag.nodes))
    return list(zip(*(each.tolist() for each in ends), strict=True))


def assert_holds(dag, block, predecessor):
    arcs = set(zip(block.tolist(), predecessor.tolist(), strict=True))
    assert pairs(dag, ABOVE) == sorted(arcs)
    assert pairs(dag, BELOW) == sorted(arc[::-1] for arc in arcs)


@pytest.mark.parametrize("seed", range(6))
def test_a_dag_and_any_part_of_it_hold_their_arcs_both_ways(seed, monkeypatch):
    random, nodes = np.random.default_rng(seed), 40
    block = random.integers(0, nodes - 3, 30 * seed)
    predecessor = block + random.integers(1, 4, len(block))
    dag, kept = Dag.of(nodes, block, predecessor), random.random(nodes) < 0.7
    assert_holds(dag, block, predecessor)
    place, stays = kept.cumsum() - 1, kept[block] & kept[predecessor]
    assert_holds(dag.among(kept), place[block[stays]], place[predecessor[stays]])
    monkeypatch.setattr(dags, "_ARCS_A_BATCH", 7)
    assert_holds(dag, *map(np.concatenate, zip(*dag.arcs_in_batches(), strict=True)))


@pytest.mark.parametrize("slope", [25, "0:30,180:50"])
def test_a_grid_shares_its_offsets(slope):
    blocks = grid_model(np.random.default_rng(0), (60, 12, 5))
    model = BlockModel(blocks, None, InputOptions(slope=slope))
    mine = model.mine(model.quantities.weight)
    chosen = needed_by(mine.graph, mine.network.value != 0)
    dag, node = condense(mine.graph, chosen, [])
    block, predecessor = list_arcs(mine.graph, np.flatnonzero(chosen))
    assert_holds(dag, node[block], node[predecessor])
    assert len(dag.offsets) < len(block)


def test_air_joins_the_first_shell_where_like_nodes_need_each_other():
    block = np.repeat(np.arange(6), 2)
    dag = Dag.of(9, block, block + np.tile([2, 3], 6))
    shell = np.array([1, 2, 2, 2, 2, 2, 0, 0, 0], np.uint32)
    place_free_air(dag.towards(ABOVE), shell)
    assert shell.tolist() == [1, 2, 1, 1, 1, 1, 1, 1, 1]

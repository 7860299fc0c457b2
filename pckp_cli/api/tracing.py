"""Find a network's shells, timing each phase."""

from collections.abc import Callable

import numpy as np

from pckp_cli.flow.breakpoints import collect_shells, find_breakpoints, find_pit
from pckp_cli.model.graph.network import Network, Shells
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Stopwatch


class PassesTheSides(Exception):
    """The best pit with open sides has a wall in rock that the model lacks.

    Most pits have no such wall. They are then the best within the sides too, and are found only
    once.
    """


def find_shells(
    build: Callable[[], Network], stopwatch: Stopwatch, walled_in: Flags | None = None
) -> Shells:
    """Build a network and find its shells. Building counts as part of the phase `pit`.

    Raises `PassesTheSides` as soon as the pit is known to hold any site that is `walled_in`. The
    sites are the network's last nodes.
    """
    advance = stopwatch.listener.advance
    with stopwatch.phase("pit"):
        network = build()
        pit = find_pit(network, advance)
        if walled_in is not None:
            is_barred = np.pad(walled_in, (len(network.value) - len(walled_in), 0))
            if is_barred[pit.forest.nodes["site"][1:]].any():
                raise PassesTheSides
    with stopwatch.timing("certify"):
        pit.outside.read(pit.forest)
    with stopwatch.phase("curve"):
        found = find_breakpoints(network, pit, parallel.threads(), advance)
    with stopwatch.phase("certify"):
        return collect_shells(pit, found)

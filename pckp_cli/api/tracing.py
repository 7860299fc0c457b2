"""Find a network's shells, timing each phase."""

from collections.abc import Callable

from pckp_cli import parallel
from pckp_cli.flow.breakpoints import collect_shells, find_breakpoints, find_pit
from pckp_cli.model.network import Network, Shells
from pckp_cli.progress import Stopwatch


def find_shells(build: Callable[[], Network], stopwatch: Stopwatch) -> Shells:
    """Building the network counts as part of finding the pit."""
    advance = stopwatch.listener.advance
    with stopwatch.phase("pit"):
        network = build()
        pit = find_pit(network, advance)
    with stopwatch.timing("certify"):
        pit.outside.read(pit.forest)
    with stopwatch.phase("curve"):
        found = find_breakpoints(network, pit, parallel.threads(), advance)
    with stopwatch.phase("certify"):
        return collect_shells(pit, found)

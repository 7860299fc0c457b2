"""Prove, in exact integers, that a division into shells is the right one.

If all of these hold, the shells are the smallest best closures for every λ down to the floor, and
their ratios are all the breakpoints there are:

1. No arc leads to a later shell or out of the pit.
2. The ratios fall strictly and stay above the floor.
3. Each shell has a flow on its own arcs that balances at its own ratio, so no part of it is better
   than the whole. Outside the pit a flow leaves no value over, so nothing there pays.
4. No shell holds a weightless site that it could do without.

Written flows are floats, which are too coarse for condition 3. So only their arcs are used. The
arcs form a forest, on which the flow can be worked out again exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pckp_cli.certify import kernels
from pckp_cli.certify.kernels import SOUND, TALLY, ShellRatios, Tally
from pckp_cli.errors import ProofError
from pckp_cli.model.graph.network import Flow, Network, Shells
from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.runtime import parallel

TOLERANCE = 1e-12  # relative, between a written float and the exact number

Namer = Callable[[int], str]  # what to call a site in a message


class Claim(NamedTuple):
    """A claimed division of the sites into shells, with the flow that is to prove it."""

    shell: Array  # by site, as uint32. The proof fills it in where it is not `stated`.
    stated: Flags
    flow: Flow  # in the network's units
    keeps: Flags  # the sites of a weightless shell at which value is left over

    @classmethod
    def of(cls, shells: Shells) -> "Claim":
        keeps = (shells.of_site == 1) & (shells.leftover > 0)
        return cls(shells.of_site, np.ones(len(keeps), np.bool_), shells.flow, keeps)


class Proved(NamedTuple):
    """The exact totals of shells that have been proved, in the network's integer units."""

    value: Ints
    weight: Ints


def prove_shells(network: Network, claim: Claim, name: Namer) -> Proved:
    """Check the four conditions above, and return each shell's totals."""
    shell = claim.shell
    site, above = kernels.first_open_arc(network.graph, shell, claim.stated)
    if site != SOUND:
        place = f"in shell {shell[above]}" if shell[above] else "outside the pit"
        raise ProofError(
            f"{name(site)} is in shell {shell[site]} but needs {name(above)}, {place}."
        )
    count = int(shell.max(initial=0))
    if count > len(shell):
        raise ProofError(f"There is a shell {count}, which is more shells than blocks.")
    value, weight = (kernels.added(shell, each, count) for each in (network.value, network.weight))
    _check_ratios(network, value, weight)

    numerator = np.append(network.floor.numerator, np.where(weight > 0, value, 0))
    denominator = np.append(network.floor.denominator, np.maximum(weight, 1))
    keeps = np.zeros(len(shell), np.bool_)
    if count and weight[0] == 0:
        keeps = claim.keeps & (shell == 1)
    ratios = ShellRatios(network.value, network.weight, shell, numerator, denominator)
    parallel.together(
        lambda: _check_flow(network, ratios, claim.flow, keeps, name),
        lambda: _check_smallest(network, shell, claim.flow, keeps, name),
    )
    return Proved(value, weight)


def _check_ratios(network: Network, value: Ints, weight: Ints) -> None:
    """Check condition 2: the shells' ratios fall strictly and stay above the floor."""
    above = np.append(value.astype(object), network.floor.numerator)
    below = np.append(weight.astype(object), network.floor.denominator)
    falls = above[:-1] * below[1:] > above[1:] * below[:-1]
    if not falls.all():
        wrong = int(falls.argmin()) + 1
        rival = f"shell {wrong + 1}" if wrong < len(value) else "leaving it unmined"
        raise ProofError(f"Shell {wrong} is empty, or is no better for its weight than {rival}.")


def _check_flow(
    network: Network, ratios: ShellRatios, flow: Flow, keeps: Flags, name: Namer
) -> None:
    """Check condition 3: the flow balances in each shell, and leaves no value outside the pit."""

    def fail(arc: int, fault: str) -> ProofError:
        ends = f"{name(flow.block[arc])} to {name(flow.predecessor[arc])}"
        return ProofError(f"The arc dual from {ends} {fault}.")

    sites = len(ratios.shell)
    if not (usable := np.isfinite(flow.amount) & (flow.amount > 0)).all():
        raise fail(int(usable.argmin()), "is not a positive number")
    arc = kernels.first_false_arc(network.graph, ratios.shell, flow, np.zeros(sites, np.uint32))
    if arc != SOUND:
        raise fail(arc, "is not on an arc within one shell")
    place, places = kernels.places_of_ends(flow, sites)
    tally, exact = Tally(place, np.zeros(places, TALLY)), np.zeros(len(flow.block))
    if (arc := kernels.peel_leaves(ratios, flow, keeps, tally, exact)) != SOUND:
        raise fail(arc, "cannot be positive, so the shells are not the best")
    if (site := kernels.first_unbalanced(ratios, keeps, tally)) != SOUND:
        if tally.entries["degree"][place[site]]:
            raise ProofError(f"The arc duals do not form a forest at {name(site)}.")
        if ratios.shell[site] == 0:
            raise ProofError(f"Value is left over at {name(site)}, so the pit may be too small.")
        raise ProofError(
            f"The arc duals do not balance at {name(site)}, so shell {ratios.shell[site]} is not"
            " proved to be one shell."
        )
    # Outside the pit the flow is not unique, and is checked through the reduced costs.
    exact = np.where(ratios.shell[flow.block] == 0, flow.amount, exact)
    if (arc := kernels.first_difference(flow.amount, exact, TOLERANCE)) != SOUND:
        raise fail(arc, "is not the amount that balances its shell")


def _check_smallest(network: Network, shell: Array, flow: Flow, keeps: Flags, name: Namer) -> None:
    """Check condition 4: every weightless site is needed by its shell."""
    reached = keeps | (network.weight > 0)
    if (reached | (shell == 0)).all():
        return
    stack, first = np.zeros((2, len(shell)), np.uint32)
    following = np.zeros(len(flow.block), np.uint32)
    site = kernels.first_needless(network.graph, shell, flow, reached, (stack, first, following))
    if site != SOUND:
        raise ProofError(f"Nothing in shell {shell[site]} needs {name(site)}, which is in it.")

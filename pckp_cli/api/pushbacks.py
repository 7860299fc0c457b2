"""`pckp pushbacks`: nested pits of whole blocks, of the wanted weight."""

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from pckp_cli.api.run import Run
from pckp_cli.api.solve import Solved, trace
from pckp_cli.certify.plans import prove_pushbacks
from pckp_cli.certify.shells import Proved
from pckp_cli.errors import InputError
from pckp_cli.intake.pieces import rock_in_pit
from pckp_cli.model.pieces import count_pieces
from pckp_cli.model.precedence import ArcList
from pckp_cli.option_record import takes
from pckp_cli.option_values import MAX_PERIODS, Capacity
from pckp_cli.options import PitTerms, PushbacksOptions
from pckp_cli.planning.pushbacks import find_pushbacks
from pckp_cli.results.describe import pushback_figures
from pckp_cli.results.tables import numbered, with_rock

if TYPE_CHECKING:
    from pandas import DataFrame


class Pushbacks(Solved):
    """The ultimate pit's solution, with `pushback` in its blocks."""

    @cached_property
    def pushbacks(self) -> "DataFrame":
        return self._frame("pushbacks")


@takes(PushbacksOptions)
def pushbacks(options: PushbacksOptions) -> Pushbacks:
    """Divide the ultimate pit into `count` pushbacks, or into ones of `size`."""
    run, size = Run("pushbacks", options), options.size
    wanted = size or Capacity(Fraction(1, options.count or 1), relative=True)
    with run.stopwatch.phase("read"):
        model = run.read()
        mine = model.mine(model.quantities.weight, None if size is None else "--size")
    network, curve = trace(run, mine)
    result, shells = Pushbacks(run, network, curve, PitTerms()), curve.shells
    total = int(shells.weight.sum())
    each = wanted.of(total * mine.weight.step) / mine.weight.step
    if each * MAX_PERIODS < total:
        raise InputError(f"--size makes over {MAX_PERIODS:,} pushbacks. Give a larger one.")

    with run.search_phase("search", options.time_limit) as clock:
        is_rock, pairs = rock_in_pit(model, mine, curve.of_row > 0)
        of_site = find_pushbacks(
            network,
            shells,
            each,
            ArcList(*map(mine.sites_of, pairs)),
            options.seed,
            clock,
            lambda share: run.show_search(clock, f"the pits average {share:.2%} of their bounds"),
        )
    with run.stopwatch.phase("certify"):
        pushback = mine.by_row(of_site)
        table = prove_pushbacks(
            mine, pushback, curve.of_row, Proved(shells.value, shells.weight), model.ids.name
        )
        table["pieces"] = count_pieces(pushback * is_rock, pairs, len(table["pushback"]))
        table = with_rock(table, model, pushback, len(table["pushback"]))
    if each and len(table["pushback"]) < total / each:
        run.note("Some blocks are too heavy for pushbacks of this size, so there are fewer.")
    own = options.recorded()
    result.extend(
        own, pushback_figures(table), {"pushback": numbered(pushback)}, {"pushbacks": table}
    )
    return result.delivered()

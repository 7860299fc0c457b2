"""`pckp pushbacks`: nested pits of whole blocks, of the wanted weight."""

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from pckp_cli.api.run import Run
from pckp_cli.api.solve import Solved, proved_lp, trace
from pckp_cli.certify.plans import prove_pushbacks
from pckp_cli.errors import InputError
from pckp_cli.intake.pieces import contacts_in_pit
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.amounts import Amounts, sum_by_group
from pckp_cli.model.precedence import ArcList
from pckp_cli.option_record import takes
from pckp_cli.option_values import MAX_PERIODS
from pckp_cli.options import PushbacksOptions
from pckp_cli.planning.pushbacks import find_pushbacks
from pckp_cli.planning.sizes import PROMISE, Sizes
from pckp_cli.results import kinds
from pckp_cli.results.plan_answers import pushbacks_answer

if TYPE_CHECKING:
    from pandas import DataFrame


class Pushbacks(Solved):
    """The ultimate pit's solution, with `pushback` in its blocks."""

    @cached_property
    def pushbacks(self) -> "DataFrame":
        """A row a pushback."""
        return self._frame("pushbacks")


@takes(PushbacksOptions)
def pushbacks(options: PushbacksOptions) -> Pushbacks:
    """Divide the ultimate pit into `count` pushbacks, or into ones of `size`.

    The rest is as for `solve`.
    """
    run = Run(options)
    model = run.model
    with run.phase("read"):
        mine = model.mine(model.quantities.weight, "--size" if options.size else None)
    curve = trace(run, mine)
    with run.phase("certify"):
        lp = proved_lp(model, curve, None)
    total = int(curve.shells.weight.sum())
    size = Fraction(total, options.count or 1)
    if wanted := model.quantities.capacity(options.size, "--size"):
        size = wanted.of(total * mine.weight.step) / mine.weight.step
    if size * MAX_PERIODS < total:
        raise InputError(f"--size makes over {MAX_PERIODS:,} pushbacks. Give a larger one.")
    sizes = Sizes(size, total)

    with run.search_phase("search", options.time_limit) as clock:

        def show(share: float) -> None:
            run.show_search(clock, f"the pits average {share:.2%} of their bounds")

        contacts = contacts_in_pit(model, mine, curve.of_row > 0)
        touching = ArcList(*map(mine.sites_of, contacts.pairs))
        of_site = find_pushbacks(
            mine.network, curve.shells, sizes, touching, options.seed, clock, show
        )
    with run.phase("certify"):
        rock, pushback = model.quantities.rock, mine.by_row(of_site)
        answer = lp.answer | pushbacks_answer(mine, rock, pushback, curve.shells, contacts)
        prove_pushbacks(model.facts(mine), answer, lp.shells, contacts)
        weights = sum_by_group(of_site, Amounts(mine.network.weight), answer.figures["pushbacks"])
        _note_sizes(model.remarks, sizes, weights.tolist())
        result = Pushbacks(run.contents(kinds.PUSHBACKS, mine, answer, lp.proofs), curve)
    return run.deliver(result)


def _note_sizes(remarks: Remarks, sizes: Sizes, weights: list[int]) -> None:
    if not sizes.total:
        return
    if len(weights) < sizes.count:
        remarks.note("Some blocks are too heavy for pushbacks of this size, so there are fewer.")
        return
    misses = sizes.misses(weights)
    if (worst := max(misses)) > PROMISE:
        remarks.note(
            f"Pushback {misses.index(worst) + 1} is {float(worst):.1%} off its size. The blocks are"
            f" so heavy that no way was found to keep every pushback within {float(PROMISE):.0%}."
        )

"""`pckp pushbacks`: nested pits of whole blocks, of the wanted weight."""

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.run import Run
from pckp_cli.api.shells import within_factor
from pckp_cli.api.solve import Solved, proved_lp, trace
from pckp_cli.certify.plans import prove_pushbacks
from pckp_cli.errors import InputError
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.schedule.facts import pushback_facts
from pckp_cli.model.graph.precedence import ArcList
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import Amounts, sum_by_group
from pckp_cli.model.pieces import contacts
from pckp_cli.options.solving import PushbacksOptions
from pckp_cli.options.values import MAX_DESIGNED, MAX_PERIODS
from pckp_cli.planning.pushbacks.by_weight import find_pushbacks
from pckp_cli.planning.pushbacks.sizes import PROMISE, WIDE_PROMISE, Sizes
from pckp_cli.planning.width.by_size import design_pushbacks
from pckp_cli.results.holes import set_apart
from pckp_cli.results.tables.whole_pits import pushbacks_answer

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
    """Divide the ultimate pit into `count` pushbacks, or into ones of `size`, which may be a list.

    With `min_width` they are designed to have room on every bench. The rest is as for `solve`.
    """
    run = Run(options)
    model = run.model
    with run.phase("read"):
        mine = model.mine(model.quantities.weight, "--size" if options.size else None)
    mine, proofs = within_factor(run, mine, options.final_factor)
    with run.phase("read"):
        facts = pushback_facts(model, mine, options.min_width)
    curve = trace(run, mine)
    with run.phase("certify"):
        mine, lp = curve.mine, proved_lp(model, curve, None)
        refuse_unpaid(model, mine, lp.answer)
    sizes = _sizes(model, mine, options, int(curve.shells.weight.sum()))

    with run.search_phase("search", options.time_limit) as budget:

        def show(share: float) -> None:
            run.show_search(budget, f"the pits average {share:.2%} of their bounds")

        terms = options.seed, budget, show
        if facts.ground and options.min_width:
            of_site = design_pushbacks(facts.mine, facts.ground, curve.shells, sizes, *terms)
        else:
            touching = ArcList(*map(mine.sites_of, contacts(facts, curve.of_row > 0).pairs))
            of_site = find_pushbacks(mine.network, curve.shells, sizes, touching, *terms)
    with run.phase("certify"):
        pushback = facts.mine.groups_by_row(of_site)
        answer = lp.answer | pushbacks_answer(facts, pushback, curve.shells)
        prove_pushbacks(facts, answer, lp.shells)
        weights = sum_by_group(of_site, Amounts(mine.network.weight), answer.figures["pushbacks"])
        (_note_drift if options.min_width else _note_sizes)(model.remarks, sizes, weights.tolist())
        answer = set_apart(answer, facts, run.kind)
        result = Pushbacks(run.contents(mine, answer, lp.proofs | proofs), curve)
    return run.deliver(result)


def _sizes(model: BlockModel, mine: Mine, options: PushbacksOptions, total: int) -> Sizes:
    sizes, step = Sizes((Fraction(total, options.count or 1),), total), mine.weight.step
    if options.size:
        stated = (model.quantities.capacity(size, "--size") for size in options.size.sizes)
        listed = tuple(size.of(total * step) / step for size in stated if size)
        sizes = Sizes(listed, total, options.size.repeats)
    most = MAX_DESIGNED if options.min_width else MAX_PERIODS
    if total and not (all(sizes.listed) and sizes.count <= most):
        raise InputError(
            f"--size makes over {most:,} pushbacks. Give a larger one."
            if options.size
            else f"With --min-width, --count may be at most {most}."
        )
    if total and len(sizes.listed) > max(sizes.count, 1):
        model.remarks.note(f"The pit is used up by the first {sizes.count} of the sizes.")
    return sizes


def _note_drift(remarks: Remarks, sizes: Sizes, weights: list[int]) -> None:
    if len(weights) < sizes.count:
        remarks.note(f"At this width there is room for {len(weights)} of {sizes.count} pushbacks.")
        return
    misses = sizes.misses(weights)[: sizes.count - sizes.has_remainder] if sizes.count > 1 else []
    if misses and (worst := max(misses)) > WIDE_PROMISE:
        remarks.note(
            f"Pushback {misses.index(worst) + 1} is {float(worst):.0%} off its size, to have room"
            " at this width. Fewer and larger pushbacks need less of that."
        )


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

"""Note where a schedule meets its rules in a way that a mine would not accept."""

import numpy as np

from pckp_cli.errors import in_ranges
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.answer import Answer
from pckp_cli.model.schedule.horizon import Horizon

_TOKEN_WORK = 0.02  # of the blocks of the pushback's busiest period
_MUCH_OUTSIDE = 0.1  # of the tonnes


def note_the_operations(remarks: Remarks, horizon: Horizon, answer: Answer) -> None:
    """Note token work under `--continuous`, and much rock from outside the ultimate pit."""
    if answer.figures["npv"] is None:
        return
    if horizon.rules and horizon.rules.is_continuous:
        _note_token_work(remarks, answer)
    if outside := answer.figures["tonnes_outside_pit"]:
        share = outside / answer.tables["periods"]["tonnes"].sum()
        if share > _MUCH_OUTSIDE:
            remarks.note(
                f"Of the tonnes that are mined, {share:.0%} lie outside the ultimate pit. Lower"
                " limits, a steady rate, a width, given pushbacks and high early prices can each"
                " call for such rock."
            )


def _note_token_work(remarks: Remarks, answer: Answer) -> None:
    """Name the periods, between a pushback's first and last, in which it all but rests."""
    benches = answer.tables["benches"]
    for pushback in np.unique(benches["pushback"]):
        is_own = benches["pushback"] == pushback
        blocks = np.bincount(benches["period"][is_own], benches["blocks"][is_own])
        between = np.flatnonzero(blocks)[1:-1]
        if len(periods := between[blocks[between] < _TOKEN_WORK * blocks.max()]):
            remarks.note(
                f"Pushback {pushback} mines very little in {in_ranges('period', periods)}, which is"
                " enough for --continuous. Pushbacks of other sizes may be easier to keep at work."
            )

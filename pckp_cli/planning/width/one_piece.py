"""Make each pushback of a design one piece, during a carving run and at its end.

A small piece is joined to its pushback or given away, if that loses less than one more pushback
would cost. Any other stray becomes a pushback. One that is tiny or buried, or for which there may
be no more pushbacks, is given away at the lowest loss that can be found.
"""

from dataclasses import dataclass

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.planning.parameters import OnePiece
from pckp_cli.planning.width.carver import Carver
from pckp_cli.planning.width.carving import Rewards
from pckp_cli.planning.width.pieces import Pieces


@dataclass(frozen=True)
class Joiner:
    pieces: Pieces
    max_count: int  # of pushbacks
    blocks: float  # about how many the whole design has
    pushback_cost: float  # in the objective's units
    parameters: OnePiece

    def join(self, carver: Carver, rewards: Rewards, stake: float) -> Array:
        """Relabel the carver's design. Return each new label's old one."""
        own = self.parameters
        for loss in own.cheap_losses:
            carver.clear(rewards, stake, int(own.small * self.blocks), loss * self.pushback_cost)
        self._clear_strays(carver, rewards, stake, int(own.tiny * self.blocks) + 1)
        label, old = self.pieces.split(carver.label, carver.count, self.max_count)
        carver.take(label, len(old) - 1)
        if carver.count == self.max_count:
            amounts, *by_label = rewards
            relabelled = Rewards(amounts, *(each[old] for each in by_label))
            self._clear_strays(carver, relabelled, stake, len(label))
        return old

    def finish(self, carver: Carver, rewards: Rewards, stake: float) -> None:
        """Leave no stray at all, whatever that costs."""
        self.join(carver, rewards, stake)
        carver.take(self.pieces.without_strays(carver.label, carver.count), carver.count)

    def _clear_strays(self, carver: Carver, rewards: Rewards, stake: float, largest: int) -> None:
        for loss in self.parameters.forced_losses:
            found = self.pieces.of(carver.label, carver.count)
            is_kept = found.is_main | ((found.size > largest) & ~found.is_buried)
            if is_kept.all():
                break
            nodes = len(carver.label)
            carver.clear(rewards, stake, nodes, loss * self.pushback_cost, found.anchor[is_kept])

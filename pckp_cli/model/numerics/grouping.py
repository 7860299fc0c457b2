"""Find the rows that are alike by a hash table, since sorting them is slower."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Ints
from pckp_cli.runtime.jit import kernel


def leaders(numbers: Array) -> Ints:
    """Return, for each row, the first row whose number has the same 64 bits."""
    leader = np.empty(len(numbers), np.int64)
    slots = np.zeros(2 << len(numbers).bit_length(), np.uint32)
    _find_leaders(numbers.view(np.uint64), slots, leader)
    return leader


def groups(*traits: Array) -> tuple[Ints, Ints]:
    """Number the distinct rows of these columns in sorted order, and find each one's first row.

    The columns hold whole numbers from -1.
    """
    key, span = np.zeros(len(traits[0]), np.int64), 1
    for trait in traits:
        values = int(trait.max(initial=0)) + 2
        if span * values > 2**62:
            key, span = _numbered(key)[0], len(key) + 1
        key *= values
        key += trait
        span *= values
    return _numbered(key)


def _numbered(key: Ints) -> tuple[Ints, Ints]:
    leader = leaders(key)
    first = np.flatnonzero(leader == np.arange(len(key)))
    first = first[np.argsort(key[first])]
    number = np.empty(len(key), np.int64)
    number[first] = np.arange(len(first))
    return number[leader], first


def runs(lengths: Array) -> tuple[Ints, Ints]:
    """Lay runs of these lengths end to end, and return each place's run and offset in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


@kernel
def _find_leaders(bits: Array, slots: Array, leader: Ints) -> None:
    """Fill `leader` by open addressing. A slot holds a row's index plus 1, or 0 if it is empty."""
    last = len(slots) - 1
    for row in range(len(bits)):
        mixed = (bits[row] ^ (bits[row] >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(mixed >> np.uint64(32)) & last
        while slots[slot] and bits[slots[slot] - 1] != bits[row]:
            slot = (slot + 1) & last
        if not slots[slot]:
            slots[slot] = row + 1
        leader[row] = slots[slot] - 1

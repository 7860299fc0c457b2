"""Narrow ground by scipy's morphology, which shares nothing with our own measure."""

import numpy as np
from scipy import ndimage


def narrow_cells(group, is_rock, footprint):
    """By morphological opening. Arrays are [z, y, x], and the footprint is along x and y."""
    open_air = ~np.logical_or.accumulate(is_rock[::-1])[::-1]
    shape, narrow = np.ones((1, *footprint[::-1]), bool), np.zeros(group.shape, bool)
    for number in np.unique(group[group > 0]):
        own = (group == number) & ~open_air
        narrow |= own & ~ndimage.binary_opening(own | open_air, shape)
    return narrow


def narrow_share(blocks, word, index, tonnes, footprint):
    """Of a result's `blocks`, whose cells are in the columns `index`. Also returns which rows."""
    cell = tuple(blocks[name].to_numpy(int) - int(blocks[name].min()) for name in index[::-1])
    group, is_rock = np.zeros((2, *(axis.max() + 1 for axis in cell)), int)
    group[cell] = blocks[word].fillna(0)
    np.maximum.at(is_rock, cell, (blocks[tonnes] > 0).to_numpy(int))
    is_narrow = narrow_cells(group, is_rock > 0, footprint)[cell]
    return blocks[tonnes][is_narrow].sum() / blocks[tonnes][blocks[word].notna()].sum(), is_narrow

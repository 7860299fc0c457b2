"""Draw the curve of value against weight, in a few lines of text."""

import numpy as np
from rich.text import Text

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.text.words import brief

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_HEIGHT, _WIDTH = 5, 56


def plot_curve(weight: Array, value: Array, used: float | None, width: int) -> Text:
    """Plot the pits' cumulative `value` against `weight`, and pick out the part up to `used`."""
    top = brief(value.max(), 3)
    margin = len(top) + 1
    columns = max(10, min(_WIDTH, width - margin - 2))
    at = (np.arange(columns) + 1) / columns * weight[-1]
    curve = np.interp(at, np.append(0, weight), np.append(0, value))
    eighths = np.rint(curve / value.max() * 8 * _HEIGHT).astype(int)
    mark = min(columns - 1, columns if used is None else int(used / weight[-1] * columns))
    plot = Text(no_wrap=True)
    for row in range(_HEIGHT - 1, -1, -1):
        bars = "".join(_EIGHTHS[height] for height in (eighths - 8 * row).clip(0, 8))
        plot.append(f"{top if row == _HEIGHT - 1 else '0' if row == 0 else '':>{margin - 1}} │")
        plot.append(bars[: mark + 1], "cyan")
        plot.append(bars[mark + 1 :] + "\n", "dim")
    plot.append(
        f"{'':{margin}}└{'─' * mark}{'─' if used is None else '┬'}{'─' * (columns - mark - 1)}\n"
    )
    axis, end = f"{'':{mark + 1}}K" if used is not None else "", brief(weight[-1], 3)
    if len(axis) + len(end) <= columns:
        axis += f"{end:>{columns + 1 - len(axis)}}"
    return plot.append(" " * margin + axis)

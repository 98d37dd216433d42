"""A figure for one function, with a column of panels for each dimension."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..measures.summary import Summary
from .chart_style import add_legend, style_axes

# In inches:
_LEAST_WIDTH, _COLUMN_WIDTH = 5.0, 1.9
_MAIN_HEIGHT, _OTHER_HEIGHT = 2.3, 1.2
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP, _LABELLED_GAP = 0.85, 0.2, 0.3, 0.55, 0.2, 0.65
_NARROW = 0.8  # decades. On a shorter logarithmic axis, the ticks are evenly spaced numbers
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Panels:
    """Making axes takes far longer than drawing in them. So one figure can serve for function after function.

    For the same reason it is laid out by hand. `axes[row][dimension]` is a panel.
    """

    def __init__(
        self,
        dimensions: Sequence[int],
        rows: int,
        summaries: Mapping[int, Summary],
        signs: Mapping[str, Artist],
        labels_each_column: bool,
    ) -> None:
        heights, columns = [_MAIN_HEIGHT, *[_OTHER_HEIGHT] * (rows - 1)], len(dimensions)
        gap = _LABELLED_GAP if labels_each_column else _GAP
        inner = max(_LEAST_WIDTH - _LEFT - _RIGHT, columns * (_COLUMN_WIDTH + gap) - gap)
        size = _LEFT + inner + _RIGHT, _TOP + sum(heights) + _GAP * (rows - 1) + _BOTTOM
        self.figure = figure = Figure(figsize=size)
        bottom = add_legend(figure, summaries, signs) + _BOTTOM
        width, height = figure.get_size_inches()
        grid = figure.add_gridspec(
            rows,
            columns,
            left=_LEFT / width,
            right=1 - _RIGHT / width,
            bottom=bottom / height,
            top=1 - _TOP / height,
            wspace=gap * columns / (inner - gap * (columns - 1)),
            hspace=_GAP * rows / sum(heights),
            height_ratios=heights,
        )
        self.axes = [
            {dimension: figure.add_subplot(grid[row, column]) for column, dimension in enumerate(dimensions)}
            for row in range(rows)
        ]
        for row, panels in enumerate(self.axes):
            for column, axes in enumerate(panels.values()):
                style_axes(axes)
                axes.set_autoscale_on(False)
                axes.tick_params(
                    labelsize=8, labelbottom=row == rows - 1, labelleft=labels_each_column or not column
                )

    def clear(self) -> None:
        for axes in self.figure.axes:
            for artist in *axes.lines, *axes.collections:
                artist.remove()


def set_range(axes: Axes, name: Literal["x", "y"], low: float, high: float, is_log: bool, ticks: int) -> None:
    """Show this range and a margin, with at most so many ticks. Their labels are plain text, for speed."""
    axis, scale = (axes.xaxis if name == "x" else axes.yaxis), "log" if is_log else "linear"
    low, high = np.log10([low, high]).tolist() if is_log else (low, high)
    margin = 0.04 * (high - low) or 0.05 * (abs(low) or 1.0)
    low, high = low - margin, high + margin
    limits = (10**low, 10**high) if is_log else (low, high)
    if axis.get_scale() != scale:
        # The old limits may not suit the new scale.
        axes.set(**{f"{name}lim": (1, 10), f"{name}scale": scale})
        axis.set_minor_locator(NullLocator())
    (axes.set_xlim if name == "x" else axes.set_ylim)(limits)
    if is_log and math.floor(high) > math.ceil(low):
        stride = math.ceil((math.floor(high) - math.ceil(low) + 1) / ticks)
        powers = [power for power in range(math.ceil(low), math.floor(high) + 1) if not power % stride]
        labels = [f"10{str(power).translate(_SUPERSCRIPTS)}" for power in powers]
        axis.set_ticks([10.0**power for power in powers], labels)
        return
    locator = LogLocator(subs=(1, 2, 5)) if is_log and high - low > _NARROW else MaxNLocator(ticks - 1)
    places = [place for place in locator.tick_values(*limits) if limits[0] <= place <= limits[1]]
    digits = 3 + math.ceil(math.log10(max(map(abs, limits)) / (limits[1] - limits[0])))
    axis.set_ticks(places, [f"{place + 0.0:.{digits}g}".replace("-", "−") for place in places])

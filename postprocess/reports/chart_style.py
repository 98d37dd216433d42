"""What all figures share: the algorithms' colours, the look of the axes, and the legend."""

from collections.abc import Mapping, Sequence
from typing import Literal

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ..measures.summary import Summary
from ..names import printable
from .labels import short_labels

GREY = "#9aa3ad"
_LABEL_WIDTH = 40
_LEGEND_COLUMNS = 6, 4, 3, 2, 1
_Place = Literal["outside lower center", "lower center"]


def colour(index: int) -> ColorType:
    """An algorithm has that of its place among the summaries, and so the same one in every figure."""
    return colormaps["tab10"](index) if index < 10 else colormaps["tab20b"](3 * index % 20)


def legend_key(key_colour: ColorType) -> Line2D:
    return Line2D([], [], color=key_colour, linewidth=4)


def figure_labels(names: Sequence[str]) -> list[str]:
    return short_labels(names, _LABEL_WIDTH, printable)


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8eaed")
    axes.set_axisbelow(True)


def add_legend(figure: Figure, summaries: Mapping[int, Summary], signs: Mapping[str, Artist]) -> float:
    """It has the summaries, which are by their place, and then the `signs` by their meaning.

    The figure grows at its bottom to make room. Returns by how many inches.
    """
    handles = [*(legend_key(colour(index)) for index in summaries), *signs.values()]
    labels = [*figure_labels([summary.algorithm for summary in summaries.values()]), *signs]
    place: _Place = "outside lower center" if figure.get_layout_engine() else "lower center"
    for columns in _LEGEND_COLUMNS:  # as many as fit
        figure.legends.clear()
        legend = figure.legend(
            handles, [""] * len(handles), loc=place, ncols=columns, frameon=False, fontsize=9
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)  # a name is text, even with $ or a leading _
        if (box := legend.get_window_extent()).width < 0.95 * figure.bbox.width:
            break
    inches = float(box.height / figure.dpi)
    figure.set_figheight(figure.get_figheight() + inches)
    return inches

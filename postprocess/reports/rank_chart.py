"""The critical-difference diagram of Demšar (2006)."""

import math

from matplotlib.figure import Figure

from ..measures.mean_ranks import MeanRanks
from .budget_tables import ranked_by
from .chart_style import figure_labels

_AXIS_WIDTH, _LETTER_WIDTH, _LINE_HEIGHT = 3.6, 0.085, 0.24  # inches
_BAR_DISTANCE = 0.4  # lines


def rank_chart(ranking: MeanRanks) -> Figure:
    """Each algorithm hangs from its mean rank. A bar joins those that the tests don't tell apart."""
    count, ranks = len(ranking.ranks), ranking.ranks
    labels = [
        f"{label} ({rank:.2f})"
        for label, rank in zip(figure_labels(list(ranks)), ranks.values(), strict=True)
    ]
    bars, on_left = [group for group in ranking.groups() if len(group) > 1], math.ceil(count / 2)
    first_line = 1 + _BAR_DISTANCE * len(bars)  # the vertical axis counts lines of text, downwards
    depth, margin, heading = first_line + on_left - 0.3, 0.3 + _LETTER_WIDTH * max(map(len, labels)), 1.05

    width, height = _AXIS_WIDTH + 2 * margin, heading + _LINE_HEIGHT * depth
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((margin / width, 0, _AXIS_WIDTH / width, 1 - heading / height))
    axes.set(xlim=(1, count), ylim=(depth, 0), yticks=[], xticks=range(1, count + 1, 1 + count // 13))
    axes.xaxis.tick_top()
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    title = f"Mean ranks in {ranking.dimension}-D, by {ranked_by(ranking)}"
    figure.suptitle(
        f"{title}\n{len(ranking.functions)} functions, Friedman's p = {ranking.p_value:.2g}", fontsize=9
    )

    overhang = 0.04 * (count - 1)
    for place, (label, rank) in enumerate(zip(labels, ranks.values(), strict=True)):
        is_left = place < on_left
        line = first_line + (place if is_left else count - 1 - place)
        end = 1 - overhang if is_left else count + overhang
        axes.plot([rank, rank, end], [0, line, line], color="black", linewidth=0.8, clip_on=False)
        side, place_of_text = ("right", end - overhang / 3) if is_left else ("left", end + overhang / 3)
        axes.text(place_of_text, line, label, ha=side, va="center", fontsize=9, parse_math=False)
    for number, group in enumerate(bars, 1):
        ends, line = (ranks[group[0]], ranks[group[-1]]), _BAR_DISTANCE * number
        axes.plot(ends, [line, line], color="#d62728", linewidth=3.5, solid_capstyle="round", clip_on=False)

    length = min(ranking.critical_difference, count - 1)  # with few functions, it is longer than the axis
    axes.plot([1, 1 + length], [-1.45] * 2, "|-", color="black", linewidth=1, clip_on=False)
    axes.text(1, -1.6, f"critical difference {ranking.critical_difference:.2f}", fontsize=8, va="bottom")
    return figure

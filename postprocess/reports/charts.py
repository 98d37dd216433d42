"""The front page's two charts."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ..data import Algorithm
from ..measures.published import standings
from ..measures.scores import FULL_BUDGET, runtime_distribution
from ..measures.summary import Summary
from ..names import printable
from ..suites import SUITES
from .labels import short_labels

_GREY = "#9aa3ad"
_LABEL_WIDTH = 30


def _colour(index: int) -> ColorType:
    return colormaps["tab10"](index) if index < 10 else colormaps["tab20b"](3 * index % 20)


def _finish(figure: Figure, panels: list[Axes], entries: list[tuple[str, ColorType]]) -> Figure:
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8eaed")
        axes.set_axisbelow(True)
    handles = [Line2D([], [], color=colour, linewidth=4) for _, colour in entries]
    legend = figure.legend(
        handles, [""] * len(entries), loc="outside lower center", ncols=min(4, len(entries)), frameon=False
    )
    labels = short_labels([name for name, _ in entries], _LABEL_WIDTH, printable)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label[:_LABEL_WIDTH], parse_math=False)  # a name is text, even with $ or a leading _
    return figure


def standings_chart(summaries: list[Summary]) -> Figure | None:
    """A row for each ranked dimension: the published scores in grey, and ours with their intervals."""
    ranked = [
        (i, score) for i, summary in enumerate(summaries) for score in summary.all_scores() if score.rank
    ]
    rows = sorted({(len(score.dimensions), score.dimensions, score.scope) for _, score in ranked})
    if not rows:
        return None
    figure = Figure(figsize=(9, 1.6 + 0.62 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for y, (_, dimensions, _) in enumerate(rows):
        published = standings(dimensions, summaries[0].suite)
        axes.vlines(
            [entry.score for entry in published], y - 0.2, y + 0.2, color=_GREY, linewidth=0.7, alpha=0.7
        )
        leader = published[0].algorithm.replace(" ", "_").split("_")[0]
        axes.text(published[0].score, y - 0.24, leader, ha="center", va="bottom", fontsize=8, color="#5f6872")
        for index, score in ranked:
            if score.dimensions == dimensions and score.rank:
                interval = np.add(score.interval, score.rank.score - score.score)
                height = y + 0.36 * ((index + 0.5) / len(summaries) - 0.5)
                axes.plot(interval, [height, height], color=_colour(index), linewidth=2)
                axes.plot(
                    score.rank.score, height, "o", color=_colour(index), markeredgecolor="white", markersize=6
                )
    axes.set_yticks(range(len(rows)), [label for *_, label in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.7), xlabel="score (higher is better), with its 95% interval")
    axes.set_xlim(left=0)
    entries = [
        (summaries[index].algorithm, _colour(index)) for index in sorted({index for index, _ in ranked})
    ]
    return _finish(figure, [axes], [*entries, ("published algorithms", _GREY)])


def distribution_chart(algorithms: list[Algorithm]) -> Figure:
    """A panel for each dimension: the share of targets whose ERT is within a budget.

    In each dimension, the algorithms must have the same functions.
    """
    trials = [algorithm.trials() for algorithm in algorithms]
    dimensions = sorted({dimension for table in trials for _, dimension in table})
    columns = 2 if len(dimensions) == 4 else min(3, len(dimensions))
    rows = math.ceil(len(dimensions) / columns)
    figure = Figure(figsize=(9, 1 + 2.7 * rows), layout="constrained")
    budgets = np.geomspace(1, FULL_BUDGET, 400)
    panels = []
    for position, dimension in enumerate(dimensions):
        axes = figure.add_subplot(rows, columns, position + 1)
        for index, table in enumerate(trials):
            if problems := [group for (_, d), group in table.items() if d == dimension]:
                shares = runtime_distribution(
                    problems, budgets * dimension, SUITES[algorithms[index].suite].targets
                )
                axes.step(budgets, shares, where="post", color=_colour(index))
        axes.set(title=f"{dimension}-D", xscale="log", xlim=(1, FULL_BUDGET), ylim=(0, 1.02))
        axes.set_xlabel("evaluations / dimension")
        axes.set_ylabel("" if position % columns else "share of targets reached")
        panels.append(axes)
    return _finish(figure, panels, [(a.name, _colour(i)) for i, a in enumerate(algorithms) if a.entries])

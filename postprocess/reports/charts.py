"""The front page's two charts."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ..data import Algorithm, Array, Trial
from ..measures.published import standings
from ..measures.scores import FULL_BUDGET, NEARLY_ALL, runtime_distribution
from ..measures.summary import Summary
from ..names import printable
from ..suites import SUITES, Suite
from .labels import short_labels

_GREY = "#9aa3ad"
_LABEL_WIDTH = 40
_LEGEND_COLUMNS = 4, 3, 2, 1
_CAUTIOUS_STYLE: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "white",
    "markersize": 5,
    "linestyle": "",
}
_BUDGET_STYLE: dict[str, Any] = {"marker": "x", "markersize": 9, "markeredgewidth": 2}


def _colour(index: int) -> ColorType:
    return colormaps["tab10"](index) if index < 10 else colormaps["tab20b"](3 * index % 20)


def _key(colour: ColorType) -> Line2D:
    return Line2D([], [], color=colour, linewidth=4)


def _finish(figure: Figure, entries: list[tuple[str, ColorType]], signs: dict[str, Line2D]) -> Figure:
    """The legend has the algorithms' colours, and then the `signs` by their meaning."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8eaed")
        axes.set_axisbelow(True)
    handles = [*(_key(colour) for _, colour in entries), *signs.values()]
    labels = [*short_labels([name for name, _ in entries], _LABEL_WIDTH, printable), *signs]
    for columns in _LEGEND_COLUMNS:  # as many as fit
        figure.legends.clear()
        legend = figure.legend(
            handles, [""] * len(handles), loc="outside lower center", ncols=columns, frameon=False
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)  # a name is text, even with $ or a leading _
        if (box := legend.get_window_extent()).width < 0.95 * figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
    return figure


def standings_chart(summaries: list[Summary]) -> Figure | None:
    """A row for each ranked dimension: the published scores in grey, and ours with their intervals."""
    ranked = [
        (i, score) for i, summary in enumerate(summaries) for score in summary.all_scores() if score.rank
    ]
    rows = sorted({(len(score.dimensions), score.dimensions, score.scope) for _, score in ranked})
    if not rows:
        return None
    figure = Figure(figsize=(9, 1.3 + 0.62 * len(rows)), layout="constrained")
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
                if score.cautious_score is not None:
                    axes.plot([score.cautious_score, score.score], [height] * 2, ":", color=_colour(index))
                    axes.plot(score.cautious_score, height, color=_colour(index), **_CAUTIOUS_STYLE)
    axes.set_yticks(range(len(rows)), [label for *_, label in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.7), xlabel="score (higher is better), with its 95% interval")
    axes.set_xlim(left=0)
    entries = [
        (summaries[index].algorithm, _colour(index)) for index in sorted({index for index, _ in ranked})
    ]
    signs = {"published algorithms": _key(_GREY)}
    if SUITES[summaries[0].suite].objectives > 1:
        signs["cautious score"] = Line2D([], [], color="black", **_CAUTIOUS_STYLE)
    return _finish(figure, entries, signs)


def distribution_chart(algorithms: list[Algorithm]) -> Figure:
    """A panel for each dimension: the share of targets whose ERT is within a budget.

    In each dimension, the algorithms must have the same functions.
    """
    trials = [algorithm.trials() for algorithm in algorithms]
    dimensions = sorted({dimension for table in trials for _, dimension in table})
    columns = 2 if len(dimensions) == 4 else min(3, len(dimensions))
    rows = math.ceil(len(dimensions) / columns)
    figure = Figure(figsize=(9, 0.6 + 2.7 * rows), layout="constrained")
    suite, signs = SUITES[algorithms[0].suite], {}
    for position, dimension in enumerate(dimensions):
        axes = figure.add_subplot(rows, columns, position + 1)
        for index, table in enumerate(trials):
            problems = [group for (_, d), group in table.items() if d == dimension]
            if problems and _draw_distribution(axes, problems, dimension, suite, _colour(index)):
                key = Line2D([], [], color="black", linestyle=":", **_BUDGET_STYLE)
                signs = {"budget; ERTs beyond it assume restarts": key}
        axes.set(title=f"{dimension}-D", xscale="log", xlim=(1, FULL_BUDGET), ylim=(0, 1.02))
        axes.set_xlabel("evaluations / dimension")
        axes.set_ylabel("" if position % columns else "share of targets reached")
    return _finish(figure, [(a.name, _colour(i)) for i, a in enumerate(algorithms) if a.entries], signs)


def _draw_distribution(
    axes: Axes, problems: list[list[Trial]], dimension: int, suite: Suite, colour: ColorType
) -> bool:
    """Beyond the budget the curve is dotted. Returns whether it has such a part."""

    def shares(budgets: Array) -> Array:
        return runtime_distribution(problems, budgets * dimension, suite.targets)

    budgets = np.geomspace(1, FULL_BUDGET, 400)
    axes.step(budgets, shares(budgets), ":", where="post", color=colour, linewidth=1.2)
    # As in cocopp, the budget is the median length of the trials that didn't reach the final target.
    lengths = [t.evaluations for trials in problems for t in trials if t.errors[-1] > suite.final_target]
    budget = min(float(np.median(lengths or math.inf)) / dimension, FULL_BUDGET)
    within = np.append(budgets[budgets < budget], budget)
    axes.step(within, shares(within), where="post", color=colour)
    if is_short := budget < NEARLY_ALL * FULL_BUDGET:
        axes.plot(budget, shares(within)[-1], color=colour, **_BUDGET_STYLE)
    return is_short

"""The two figures of scores: their standing among the published ones, and the runtime distribution."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ..data import Array, Trial
from ..measures.published import standings
from ..measures.scores import FULL_BUDGET, NEARLY_ALL, runtime_distribution, with_optimum
from ..measures.summary import Summary
from ..suites import SuiteFacts
from .chart_style import GREY, add_legend, colour, legend_key, style_axes

_CAUTIOUS_STYLE: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "white",
    "markersize": 5,
    "linestyle": "",
}
_BUDGET_STYLE: dict[str, Any] = {"marker": "x", "markersize": 9, "markeredgewidth": 2}


def _finish(figure: Figure, summaries: Mapping[int, Summary], signs: Mapping[str, Line2D]) -> Figure:
    for axes in figure.axes:
        style_axes(axes)
    add_legend(figure, summaries, signs)
    return figure


def standings_chart(summaries: Sequence[Summary]) -> Figure | None:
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
            [entry.score for entry in published], y - 0.2, y + 0.2, color=GREY, linewidth=0.7, alpha=0.7
        )
        leader = published[0].algorithm.replace(" ", "_").split("_")[0]
        axes.text(published[0].score, y - 0.24, leader, ha="center", va="bottom", fontsize=8, color="#5f6872")
        for index, score in ranked:
            if score.dimensions == dimensions and score.rank:
                interval = np.add(score.interval, score.rank.score - score.score)
                height = y + 0.36 * ((index + 0.5) / len(summaries) - 0.5)
                axes.plot(interval, [height, height], color=colour(index), linewidth=2)
                axes.plot(
                    score.rank.score, height, "o", color=colour(index), markeredgecolor="white", markersize=6
                )
                if score.cautious_score is not None:
                    axes.plot([score.cautious_score, score.score], [height] * 2, ":", color=colour(index))
                    axes.plot(score.cautious_score, height, color=colour(index), **_CAUTIOUS_STYLE)
    axes.set_yticks(range(len(rows)), [label for *_, label in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.7), xlabel="score (higher is better), with its 95% interval")
    axes.set_xlim(left=0)
    signs = {"published algorithms": legend_key(GREY)}
    if summaries[0]._facts.objectives > 1:
        signs["cautious score"] = Line2D([], [], color="black", **_CAUTIOUS_STYLE)
    return _finish(figure, {index: summaries[index] for index, _ in ranked}, signs)


def distribution_chart(summaries: Sequence[Summary]) -> Figure | None:
    """A panel for each dimension: the share of targets whose ERT is within a budget.

    In each dimension, the algorithms must have the same functions.
    """
    trials = [with_optimum(summary._trials) for summary in summaries]
    dimensions = sorted({dimension for table in trials for _, dimension in table})
    if not dimensions:
        return None
    columns = 2 if len(dimensions) == 4 else min(3, len(dimensions))
    rows = math.ceil(len(dimensions) / columns)
    figure = Figure(figsize=(9, 0.6 + 2.7 * rows), layout="constrained")
    suite, signs = summaries[0]._facts, {}
    for position, dimension in enumerate(dimensions):
        axes = figure.add_subplot(rows, columns, position + 1)
        for index, table in enumerate(trials):
            problems = [group for (_, d), group in table.items() if d == dimension]
            if problems and _draw_distribution(axes, problems, dimension, suite, colour(index)):
                key = Line2D([], [], color="black", linestyle=":", **_BUDGET_STYLE)
                signs = {"budget; ERTs beyond it assume restarts": key}
        axes.set(title=f"{dimension}-D", xscale="log", xlim=(1, FULL_BUDGET), ylim=(0, 1.02))
        axes.set_xlabel("evaluations / dimension")
        axes.set_ylabel("" if position % columns else "share of targets reached")
    return _finish(figure, {index: one for index, one in enumerate(summaries) if one.scores}, signs)


def _draw_distribution(
    axes: Axes, problems: list[list[Trial]], dimension: int, suite: SuiteFacts, own_colour: ColorType
) -> bool:
    """Beyond the budget the curve is dotted. Returns whether it has such a part."""

    def shares(budgets: Array) -> Array:
        return runtime_distribution(problems, budgets * dimension, suite.targets)

    budgets = np.geomspace(1, FULL_BUDGET, 400)
    axes.step(budgets, shares(budgets), ":", where="post", color=own_colour, linewidth=1.2)
    # As in cocopp, the budget is the median length of the trials that didn't reach the final target.
    lengths = [t.evaluations for trials in problems for t in trials if t.errors[-1] > suite.final_target]
    budget = min(float(np.median(lengths or math.inf)) / dimension, FULL_BUDGET)
    within = np.append(budgets[budgets < budget], budget)
    axes.step(within, shares(within), where="post", color=own_colour)
    if is_short := budget < NEARLY_ALL * FULL_BUDGET:
        axes.plot(budget, shares(within)[-1], color=own_colour, **_BUDGET_STYLE)
    return is_short

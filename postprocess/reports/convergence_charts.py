"""For each function, how the errors fall, with the solvers' own records beneath."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..data import Array, ProblemKey, Trial
from ..measures.summary import Summary
from ..suites import SuiteFacts
from .chart_style import GREY, colour
from .panels import Panels, set_range

_POINTS = 150  # of a curve, and the places at which restarts are marked
_BAND_ALPHA = 0.18
_LANE = 0.035  # of a panel's height, for the restarts of one algorithm
_WIDE_RATIO = 30.0  # numbers that span more get a logarithmic axis
_LATE = 0.05  # of the evaluations. A linear axis shows what happens from there on


class _Algorithm(NamedTuple):
    place: int  # among the summaries
    name: str

    @property
    def style(self) -> dict[str, Any]:
        return {"color": colour(self.place), "label": self.name}


_Groups = dict[_Algorithm, list[Trial]]  # the trials of one task


def convergence_charts(summaries: Sequence[Summary], reuse: bool) -> Iterator[tuple[int, Figure]]:
    """By function. With `reuse`, all are one figure, which is drawn anew for each."""
    tasks = {key for summary in summaries for key in summary._trials}
    trials = [trial for summary in summaries for group in summary._trials.values() for trial in group]
    names = list(dict.fromkeys(name for trial in trials for name in trial.trace.records))
    dimensions, panels = sorted({dimension for _, dimension in tasks}), None
    for function in sorted({function for function, _ in tasks}):
        panels = panels if panels and reuse else _new_panels(summaries, dimensions, trials, names)
        panels.clear()
        groups = {dimension: _groups_on((function, dimension), summaries) for dimension in dimensions}
        _draw_function(panels, function, groups, names, summaries[0]._facts)
        yield function, panels.figure


def _groups_on(task: ProblemKey, summaries: Sequence[Summary]) -> _Groups:
    present = ((place, one) for place, one in enumerate(summaries) if task in one._trials)
    return {_Algorithm(place, one.algorithm): one._trials[task] for place, one in present}


def _new_panels(
    summaries: Sequence[Summary], dimensions: list[int], trials: list[Trial], names: list[str]
) -> Panels:
    signs: dict[str, Artist] = {
        "middle half of the trials": Patch(color=GREY, alpha=2 * _BAND_ALPHA, linewidth=0)
    }
    if any(trial.trace.restarts for trial in trials):
        signs["restarts"] = Line2D([], [], color="black", marker="|", linestyle="")
    present = {index: summary for index, summary in enumerate(summaries) if summary._trials}
    panels = Panels(
        dimensions, 1 + len(names), present, signs, not all(trial.has_optimum for trial in trials)
    )
    for name, row in zip(names, panels.axes[1:], strict=True):
        row[dimensions[0]].set_ylabel(f"{name}\n(median trial)", fontsize=9, parse_math=False)
    for axes in panels.axes[-1].values():
        axes.set_xlabel("evaluations / dimension", fontsize=9)
    return panels


def _draw_function(
    panels: Panels, function: int, groups: dict[int, _Groups], names: list[str], suite: SuiteFacts
) -> None:
    lengths = {
        d: max(t.evaluations for own in task.values() for t in own) for d, task in groups.items() if task
    }
    longest = max(length / dimension for dimension, length in lengths.items())
    first = min(1, longest / 100)
    for row in panels.axes:
        for dimension, axes in row.items():
            axes.set_visible(dimension in lengths)
            set_range(axes, "x", first, longest, is_log=True, ticks=5)

    has_optimum = all(t.has_optimum for task in groups.values() for own in task.values() for t in own)
    curves = {}
    for dimension, length in lengths.items():
        axes, floor = panels.axes[0][dimension], suite.final_target if has_optimum else -np.inf
        times = np.geomspace(min(max(first * dimension, 1), length), length, _POINTS)
        drawn = [_draw_errors(axes, *group, times, dimension, floor) for group in groups[dimension].items()]
        curves[dimension] = np.array(drawn)
        axes.set_title(f"f{function} in {dimension}-D", fontsize=10, y=1)
        if not has_optimum:
            _fit_values(axes, curves[dimension], times)
    if has_optimum:
        _fit([panels.axes[0][d] for d in lengths], list(curves.values()), ticks=7, is_log=True)
    label = (
        "best f" if not has_optimum else "best f − f_opt" if suite.objectives == 1 else "hypervolume deficit"
    )
    next(iter(panels.axes[0].values())).set_ylabel(f"median {label}", fontsize=9)

    for name, row in zip(names, panels.axes[1:], strict=True):
        drawn = [values for d in lengths for values in _draw_records(row[d], groups[d], name, d, first)]
        _fit([row[dimension] for dimension in lengths], drawn, ticks=4)


def _draw_errors(
    axes: Axes, algorithm: _Algorithm, trials: list[Trial], times: Array, dimension: int, floor: float
) -> Array:
    """Returns the lower quartiles, the medians and the upper ones. The curve ends with the longest trial."""
    ordered = np.sort([trial.errors_after(times) for trial in trials], axis=0).clip(min=floor)
    quarter, budgets = (len(trials) - 1) // 4, times / dimension
    curves = np.array([ordered[quarter], np.median(ordered, axis=0), ordered[-1 - quarter]])
    end = np.searchsorted(times, max(trial.evaluations for trial in trials)) + 1
    lower, median, upper = curves[:, :end]
    shade = colour(algorithm.place)
    axes.fill_between(budgets[:end], lower, upper, color=shade, alpha=_BAND_ALPHA, linewidth=0)
    axes.plot(budgets[:end], median, linewidth=1.4, **algorithm.style)
    if restarts := [time for trial in trials for time in trial.trace.restarts]:
        places = budgets[np.unique(np.searchsorted(times[:-1], restarts))]
        lane, at_top = np.full(places.size, 1 - _LANE * (algorithm.place + 0.6)), axes.get_xaxis_transform()
        axes.plot(places, lane, "|", color=shade, markersize=5, markeredgewidth=0.7, transform=at_top)
    return curves


def _draw_records(axes: Axes, groups: _Groups, name: str, dimension: int, first: float) -> Iterator[Array]:
    """Those of each algorithm's median trial. A median of all trials would blur their restarts."""
    for algorithm, trials in groups.items():
        recorded = [trial for trial in trials if name in trial.trace.records]
        if recorded:
            times, values = _median_trial(recorded).trace.records[name]
            is_shown = times >= first * dimension
            axes.plot(times[is_shown] / dimension, values[is_shown], linewidth=1, **algorithm.style)
            yield values[is_shown]


def _median_trial(trials: list[Trial]) -> Trial:
    """Solved trials are the shorter ones, and the others are ordered by their errors."""
    return sorted(trials, key=lambda trial: (trial.evaluations, trial.errors[-1]))[len(trials) // 2]


def _fit(panels: list[Axes], drawn: list[Array], ticks: int, is_log: bool = False) -> None:
    """Give the panels one range, which shows all that is finite."""
    numbers = np.concatenate([[], *map(np.ravel, drawn)])
    finite = numbers[np.isfinite(numbers)]
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 1.0)
    positive = finite[finite > 0]
    if is_log := is_log or bool(low >= 0 and positive.size and high > _WIDE_RATIO * positive.min()):
        low = positive.min(initial=high)
    for axes in panels:
        set_range(axes, "y", float(low), float(high), is_log, ticks)


def _fit_values(axes: Axes, curves: Array, times: Array) -> None:
    """Plain values may be negative. The first ones would then dwarf all others, and are cut off."""
    late = curves[..., times >= _LATE * times[-1]]
    is_positive, has_late_range = (curves > 0).all(), np.unique(late[np.isfinite(late)]).size > 1
    _fit([axes], [curves if is_positive or not has_late_range else late], ticks=7)

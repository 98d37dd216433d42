"""For each function with two objectives, the final fronts."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data import Array, Trace
from ..measures.summary import Summary
from .chart_style import colour
from .panels import Panels, set_range

_Traces = dict[int, dict[int, Trace]]  # by instance, and by their algorithm's place among the summaries


def front_charts(summaries: Sequence[Summary], reuse: bool) -> Iterator[tuple[int, Figure]]:
    """By function. Each instance has another front, so a panel shows only one."""
    traces: dict[int, dict[int, _Traces]] = {}  # by function and dimension
    present = {}
    for index, summary in enumerate(summaries):
        for (function, dimension), trials in summary._trials.items():
            for trial in trials:
                if trial.trace.front is not None and trial.trace.front.size:
                    task = traces.setdefault(function, {}).setdefault(dimension, {})
                    task.setdefault(trial.instance, {})[index], present[index] = trial.trace, summary
    dimensions, panels = sorted({dimension for tasks in traces.values() for dimension in tasks}), None
    for function, tasks in sorted(traces.items()):
        panels = panels if panels and reuse else Panels(dimensions, 1, present, {}, labels_each_column=True)
        panels.clear()
        for dimension, axes in panels.axes[0].items():
            axes.set_visible(dimension in tasks)
            if task := tasks.get(dimension, {}):
                # The first instance that most of the algorithms have.
                instance = max(sorted(task), key=lambda one: len(task[one]))
                axes.set_title(f"f{function} in {dimension}-D, instance {instance}", fontsize=10, y=1)
                _draw_fronts(axes, task[instance])
        panels.axes[0][dimensions[0]].set_ylabel("second objective", fontsize=9)
        yield function, panels.figure


def _draw_fronts(axes: Axes, traces: dict[int, Trace]) -> None:
    """Only points below the nadir add hypervolume. So the axes end there, unless a front has none."""
    shown: list[Array] = []
    for index, (_, _, front, nadir) in traces.items():
        assert front is not None
        axes.plot(*front.T, "o", color=colour(index), markersize=2.5, markeredgewidth=0, alpha=0.8)
        inside = front[(front <= nadir).all(axis=1)]
        shown += [inside if inside.size else front, np.array([nadir])]
    points = np.vstack(shown)
    set_range(axes, "x", points[:, 0].min(), points[:, 0].max(), is_log=False, ticks=4)
    set_range(axes, "y", points[:, 1].min(), points[:, 1].max(), is_log=False, ticks=6)
    axes.set_xlabel("first objective", fontsize=9)

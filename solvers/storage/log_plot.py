"""A search's progress, drawn from its log."""

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics.arrays import Array
from .log_columns import LogColumns, read_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOTS = 50_000  # in a panel
_WIDE = 1e3  # the ratio of sizes from which an axis is logarithmic
_BEST, _FEASIBLE, _INFEASIBLE, _FAILED = "#111111", "#1f77b4", "#ff9f40", "#d62728"
_HEIGHT, _SMALL_HEIGHT = 2.3, 1.1  # of a panel, in inches


def plot_log(path: str | os.PathLike[str]) -> "Figure":
    """The values, the best so far, the constraints and the variables of a log, against the evaluations.

    The run may still be going. Save the Matplotlib figure with its `savefig`.
    """
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    log = read_columns(path)
    numbers = np.arange(1, log.values.size + 1)
    is_valid = (log.values < np.inf) & ~log.is_infeasible
    # A new run may have other bounds or constraints, and the log doesn't say which earlier rows meet those.
    firsts = np.flatnonzero(np.diff(log.runs)) + 1
    by_run = [np.minimum.accumulate(run) for run in np.split(np.where(is_valid, log.values, np.inf), firsts)]
    best, last = np.concatenate(by_run), by_run[-1]
    groups = [group for group in (log.linear, log.logarithmic) if group]
    heights = [_HEIGHT, 0.7 * _HEIGHT, *[_SMALL_HEIGHT] * len(log.constraints)]
    heights += [_HEIGHT] * len(groups) + [_SMALL_HEIGHT] * len(log.choices)
    figure = Figure(figsize=(9, 1 + sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    free = iter(panels)
    _draw_values(next(free), numbers, log, is_valid, best)
    lowest = np.concatenate([np.full(run.size, run[-1]) for run in by_run])
    _draw_gap(next(free), numbers, log.values, is_valid, best, lowest)
    for name, values in log.constraints.items():
        _draw_constraint(next(free), numbers, name, values, log.is_infeasible)
    for group in groups:
        _draw_variables(next(free), numbers, group, group is log.logarithmic)
    for name, (labels, positions) in log.choices.items():
        _draw_choice(next(free), numbers, name, labels, positions)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8eaed")
        axes.set_axisbelow(True)
        for first in firsts:
            axes.axvline(first + 0.5, color=_BEST, linestyle=":", linewidth=1)
    panels[-1].set_xlabel("evaluations" + f" (only {log.drawn} are drawn)" * bool(log.drawn))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    place = numbers.size - last.size + last.argmin() + 1
    found = f"best value {last[-1]:.10g} at evaluation {place:,}" if last[-1] < np.inf else "no valid value"
    name = os.path.basename(path) + f", run {log.runs[-1]:.0f}" * bool(firsts.size)
    figure.suptitle(f"{name}: {found} of {numbers.size:,}", parse_math=False)
    return figure


def _dots(
    axes: "Axes", numbers: Any, heights: Array, shown: Any, colour: Any, label: str, **style: Any
) -> None:
    rows = np.flatnonzero(shown & (np.abs(heights) < 1e300))  # larger ones overflow Matplotlib's margins
    if rows.size:
        rows = rows[:: 1 + rows.size // _MOST_DOTS]
        style = {"marker": ".", "markersize": 5 if numbers.size < 500 else 2} | style
        axes.plot(numbers[rows], heights[rows], linestyle="", color=colour, label=label, **style)


def _scale(axes: "Axes", heights: Array, typical: float) -> None:
    """Logarithmic where the sizes differ widely; with both signs, linear up to a typical size."""
    heights = heights[np.abs(heights) < 1e300]
    sizes = np.abs(heights[heights != 0])
    if sizes.size and heights.min() >= 0 and sizes.max() / _WIDE > sizes.min():
        axes.set_yscale("log")
    elif sizes.size and sizes.max() / _WIDE > typical > 0:
        axes.set_yscale("symlog", linthresh=10.0 ** math.ceil(math.log10(typical)))


def _legend(axes: "Axes", **settings: Any) -> None:
    """A name is text, even with $ or a leading _."""
    if lines := [line for line in axes.lines if not str(line.get_label()).startswith("_child")]:
        settings |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8}
        legend = axes.legend(lines, [""] * len(lines), **settings)
        for text, key, line in zip(legend.get_texts(), legend.get_lines(), lines, strict=True):
            text.set(text=line.get_label(), parse_math=False)
            key.set_markersize(8)


def _draw_values(axes: "Axes", numbers: Any, log: LogColumns, is_valid: Any, best: Array) -> None:
    _dots(axes, numbers, log.values, log.is_infeasible, _INFEASIBLE, "infeasible")
    _dots(axes, numbers, log.values, is_valid, _FEASIBLE, "each value")
    axes.step(
        numbers, np.where(np.abs(best) < 1e300, best, np.nan), where="post", color=_BEST, label="best so far"
    )
    _scale(axes, log.values, abs(best[-1]))
    has_failed = ~(log.values < np.inf) & log.was_called
    at_top = {"marker": "|", "markersize": 7, "transform": axes.get_xaxis_transform(), "clip_on": False}
    _dots(
        axes,
        numbers,
        np.ones(numbers.size),
        has_failed,
        _FAILED,
        f"NaN or inf ({has_failed.sum():,})",
        **at_top,
    )
    axes.set_ylabel("value")
    _legend(axes)


def _draw_gap(axes: "Axes", numbers: Any, values: Array, is_valid: Any, best: Array, lowest: Array) -> None:
    """Shows the last digits settle, which the values themselves hide."""
    with np.errstate(all="ignore"):
        gaps, best_gaps = values - lowest, best - lowest
    _dots(axes, numbers, gaps, is_valid & (gaps > 0), _FEASIBLE, "")
    axes.step(
        numbers, np.where((best_gaps > 0) & (best_gaps < 1e300), best_gaps, np.nan), where="post", color=_BEST
    )
    axes.set(
        ylabel="above the best", yscale="log" if (is_valid & (gaps > 0) & (gaps < 1e300)).any() else "linear"
    )


def _draw_constraint(axes: "Axes", numbers: Any, name: str, values: Array, is_infeasible: Any) -> None:
    """Each has a panel, since each has its own unit. The log doesn't hold their limits."""
    _dots(axes, numbers, values, is_infeasible, _INFEASIBLE, "infeasible")
    _dots(axes, numbers, values, ~is_infeasible, _FEASIBLE, "feasible")
    if (finite := values[np.isfinite(values)]).size:
        _scale(axes, values, float(np.median(np.abs(finite))))
    axes.set_ylabel(name, fontsize=8)


def _draw_variables(axes: "Axes", numbers: Any, variables: dict[str, Array], is_logarithmic: bool) -> None:
    """On a linear axis, variables whose sizes differ widely are each divided by a power of ten."""
    from matplotlib import colormaps

    points = np.column_stack(list(variables.values()))
    typical = np.quantile(np.abs(points), 0.9, axis=0)
    powers = np.floor(np.log10(np.where(typical > 0, typical, typical.max() or 1.0)))
    powers *= np.ptp(powers) >= 2 and not is_logarithmic
    scaled = points / 10**powers
    shown = numbers % (1 + points.size // (4 * _MOST_DOTS)) == 0
    colours = colormaps["tab10" if len(powers) <= 10 else "tab20"]
    for i, (name, power) in enumerate(zip(variables, powers, strict=True)):
        _dots(axes, numbers, scaled[:, i], shown, colours(i), name + f" / 1e{power:.0f}" * bool(power))
    if is_logarithmic:
        axes.set_yscale("log")
    else:
        _scale(axes, np.append(scaled, -1e-300), float(np.quantile(np.abs(scaled), 0.9)))
    axes.set_ylabel("variables")
    _legend(axes, ncols=1 + (len(powers) > 10))


def _draw_choice(axes: "Axes", numbers: Any, name: str, labels: list[str], positions: Array) -> None:
    _dots(axes, numbers, positions, positions >= 0, _FEASIBLE, name)
    axes.set_yticks(range(len(labels)), [label[:20] for label in labels], fontsize=8, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_ylabel(name, parse_math=False)

"""A search's progress, drawn from its log."""

import array
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from . import log_format
from .log_reader import as_path, rows_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_VARIABLES = 20
_MOST_DOTS = 50_000  # in a panel
_WIDE = 1e3  # the ratio of sizes from which an axis is logarithmic
_BEST, _FEASIBLE, _INFEASIBLE, _FAILED = "#111111", "#1f77b4", "#ff9f40", "#d62728"


class _Columns(NamedTuple):
    values: Array
    violations: Array  # NaN without constraints
    was_called: Array
    runs: Array
    points: Array
    size: int


def plot_log(path: str | os.PathLike[str]) -> "Figure":
    """The values, the best so far and the variables of a log, against the evaluations.

    The run may still be going. Save the Matplotlib figure with its `savefig`.
    """
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    log = _read(path)
    numbers = np.arange(1, log.values.size + 1)
    is_valid = (log.values < np.inf) & ~(log.violations > 0)
    # A new run may have other bounds or constraints, and the log doesn't say which earlier rows meet those.
    firsts = np.flatnonzero(np.diff(log.runs)) + 1
    by_run = [np.minimum.accumulate(run) for run in np.split(np.where(is_valid, log.values, np.inf), firsts)]
    best, last = np.concatenate(by_run), by_run[-1]
    has_constraints = not np.isnan(log.violations).all()
    figure = Figure(figsize=(9, 7.5 + 1.5 * has_constraints), layout="constrained")
    panels = figure.subplots(
        3 + has_constraints, sharex=True, height_ratios=[3, 2, *[2] * has_constraints, 3]
    )
    _draw_values(panels[0], numbers, log, is_valid, best)
    lowest = np.concatenate([np.full(run.size, run[-1]) for run in by_run])
    _draw_gap(panels[1], numbers, log.values, is_valid, best, lowest)
    if has_constraints:
        _dots(panels[2], numbers, log.violations, log.violations > 0, _INFEASIBLE, "infeasible")
        panels[2].set(
            ylabel="violation",
            yscale="log" if (np.isfinite(log.violations) & (log.violations > 0)).any() else "linear",
        )
    _draw_variables(panels[-1], numbers, log)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8eaed")
        axes.set_axisbelow(True)
        for first in firsts:
            axes.axvline(first + 0.5, color=_BEST, linestyle=":", linewidth=1)
    panels[-1].set_xlabel("evaluations")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    place = numbers.size - last.size + last.argmin() + 1
    found = f"best value {last[-1]:.10g} at evaluation {place:,}" if last[-1] < np.inf else "no valid value"
    name = os.path.basename(path) + f", run {log.runs[-1]:.0f}" * bool(firsts.size)
    figure.suptitle(f"{name}: {found} of {numbers.size:,}", parse_math=False)
    return figure


def _read(given: Any) -> _Columns:
    path, table, size = as_path("the log", given), array.array("d"), 0
    for point, numbers, *_ in rows_in(path):
        value = numbers[log_format.VALUE]
        violation = numbers.get(log_format.VIOLATION)
        size = point.size
        table.extend([math.nan if cell is None else cell for cell in (value, violation)])
        table.extend(
            [value is not None or not violation, numbers.get(log_format.RUN) or 1, *point[:_MOST_VARIABLES]]
        )
    if not size:
        raise ValueError(f"{path} holds no evaluation yet")
    rows = np.array(table).reshape(-1, 4 + min(size, _MOST_VARIABLES))
    return _Columns(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3], rows[:, 4:], size)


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
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, **settings)
        for line in legend.get_lines():
            line.set_markersize(8)


def _draw_values(axes: "Axes", numbers: Any, log: _Columns, is_valid: Any, best: Array) -> None:
    _dots(axes, numbers, log.values, log.violations > 0, _INFEASIBLE, "infeasible")
    _dots(axes, numbers, log.values, is_valid, _FEASIBLE, "each value")
    axes.step(
        numbers, np.where(np.abs(best) < 1e300, best, np.nan), where="post", color=_BEST, label="best so far"
    )
    _scale(axes, log.values, abs(best[-1]))
    has_failed = ~(log.values < np.inf) & (log.was_called > 0)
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


def _draw_variables(axes: "Axes", numbers: Any, log: _Columns) -> None:
    """Variables whose sizes differ widely are each divided by a power of ten."""
    from matplotlib import colormaps

    typical = np.quantile(np.abs(log.points), 0.9, axis=0)
    powers = np.floor(np.log10(np.where(typical > 0, typical, typical.max() or 1.0)))
    powers *= np.ptp(powers) >= 2
    scaled = log.points / 10**powers
    shown = numbers % (1 + log.points.size // (4 * _MOST_DOTS)) == 0
    colours = colormaps["tab10" if len(powers) <= 10 else "tab20"]
    for i, power in enumerate(powers):
        _dots(axes, numbers, scaled[:, i], shown, colours(i), f"x{i}" + f" / 1e{power:.0f}" * bool(power))
    _scale(axes, np.append(scaled, -1e-300), float(np.quantile(np.abs(scaled), 0.9)))
    axes.set_ylabel(
        "variables" if log.size == len(powers) else f"first {len(powers)} of {log.size:,} variables"
    )
    _legend(axes, ncols=1 + (len(powers) > 10))

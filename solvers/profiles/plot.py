"""Draws profiles as tau against the parameter. That of a linear model is a V with straight arms."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..numerics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PROFILE, _LINEAR, _LEVEL, _INTERVAL = "#1f77b4", "#777777", "#d62728", "#e3eef7"
_COLUMNS = 3
_TOP = 1.35  # of the quantile
_OPEN = 8.0  # a side without an end is drawn for this many times the width of the other
_WIDE = 20.0  # the ratio of values from which a logarithmic variable gets a logarithmic axis


class Curve(NamedTuple):
    """The profile of one parameter, in the order of its `values`."""

    values: Array
    misfits: Array  # the least `fun` with the parameter at each value
    taus: Array
    best: float
    stderr: float
    quantile: float
    is_logarithmic: bool


Panel = tuple[str, Curve, tuple[float, float], tuple[str, str]]  # with a name, the ends and their kinds


def draw_profiles(panels: Sequence[Panel], level: float) -> "Figure":
    from matplotlib.figure import Figure

    rows = max(1, math.ceil(len(panels) / _COLUMNS))
    columns = max(1, math.ceil(len(panels) / rows))
    figure = Figure(figsize=(max(6.0, 3.1 * columns), 0.4 + 2.5 * rows), layout="constrained")
    legend: dict[str, Artist] = {}
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1)
        _draw(axes, panel, level)
        axes.set_ylabel("" if place % columns else "√(rise of the misfit / s²)")
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _draw(axes: "Axes", panel: Panel, level: float) -> None:
    name, curve, ends, kinds = panel
    low, high = _range_of(curve, ends)
    if curve.is_logarithmic and high > _WIDE * low:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=4)
    axes.plot(curve.values, curve.taus, ".-", color=_PROFILE, label="profile")
    if 0 < curve.stderr < math.inf:
        values = np.union1d(
            (np.geomspace if curve.is_logarithmic else np.linspace)(low, high, 200), [curve.best]
        )
        axes.plot(
            values,
            np.abs(values - curve.best) / curve.stderr,
            "--",
            color=_LINEAR,
            linewidth=1,
            label="by stderr",
        )
    axes.axhline(curve.quantile, color=_LEVEL, linewidth=1, label=f"{100 * level:g}% level")
    if not np.isnan(ends).any():
        axes.axvspan(max(ends[0], low), min(ends[1], high), color=_INTERVAL, label="interval")
    for place, kind in enumerate(kinds):
        if kind != "found":
            text, side = "no end" if kind == "none" else kind, "right" if place else "left"
            axes.text(0.02 + 0.96 * place, 0.97, text, ha=side, va="top", transform=axes.transAxes)
    if low < high:
        axes.set_xlim(low, high)
    axes.set_ylim(0, _TOP * curve.quantile)
    axes.set_xlabel(name, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def _range_of(curve: Curve, ends: tuple[float, float]) -> tuple[float, float]:
    """The interval with a margin. Far ends would squeeze the minimum into a corner."""
    scaled = np.log if curve.is_logarithmic else np.asarray
    limits = np.where(np.isfinite(ends), ends, curve.values[[0, -1]])
    widths = np.abs(scaled(limits) - scaled(curve.best))
    if widths.min() > 0:
        widths = np.where(np.isfinite(ends), widths, np.minimum(widths, _OPEN * widths.min()))
    low, high = scaled(curve.best) + np.array([-1, 1]) * (widths + 0.06 * widths.sum() * np.isfinite(ends))
    return (math.exp(low), math.exp(high)) if curve.is_logarithmic else (float(low), float(high))

"""Parabolic interpolation, for the searches that keep the graph of f along a line."""

from .arrays import Array
from .jit import subroutine


@subroutine
def parabola_at(positions: Array, values: Array, k: int) -> tuple[float, float]:
    """The parabola through point k and its two neighbours: its vertex's offset from k, and its depth below k.

    The positions must be in order. Neither result is finite if the three points lie on a line.
    """
    before, after = positions[k] - positions[k - 1], positions[k + 1] - positions[k]
    left, right = (values[k] - values[k - 1]) / before, (values[k + 1] - values[k]) / after
    curvature = (right - left) / (before + after)
    offset = -(left + curvature * before) / (2 * curvature)
    return offset, curvature * offset * offset

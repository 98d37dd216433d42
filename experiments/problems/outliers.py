"""A problem whose values have outliers, by cocoex's `Noisifier`."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cocoex import noiser

from ..store.tasks import Outliers

_LARGEST = 1e300  # the Noisifier loops for ever if a small multiple of a number overflows


def with_outliers(problem: Any, outliers: Outliers) -> Any:
    draws = [partial(_draw, draw) for draw in (noiser.rand, noiser.randn, noiser.randc)]
    noisifier = noiser.Noisifier(*outliers, rands=draws)
    if problem.dimension > 1 and not problem.number_of_integer_variables:
        return noisifier.noisify(problem)
    # It draws from a point's first two numbers. Here those are integers with few values, or there is only
    # one. So it gets two numbers in front that depend on the whole point.
    noisifier.noisify(_Converting(problem, lambda extended: extended[2]))
    return _Converting(noisifier, lambda x: (*_two_numbers_from(x, problem), x))


class _Converting:
    """Converts each point on its way to a problem."""

    def __init__(self, problem: Any, convert: Callable[[Any], Any]) -> None:
        self._problem, self._convert = problem, convert

    def __call__(self, x: Any) -> Any:
        return self._problem(self._convert(x))

    def constraint(self, x: Any) -> Any:
        return self._problem.constraint(self._convert(x))


def _draw(draw: Callable[[list[float], int], float], numbers: Any, stream: int = 0) -> float:
    """The numbers are two coordinates, or one and a constraint's value."""
    return draw([number if abs(number) < _LARGEST else 0.0 for number in map(float, numbers[:2])], stream)


def _two_numbers_from(x: Any, problem: Any) -> list[float]:
    """They are uniform in [0, 4), and the same for all points that COCO rounds to the same integers."""
    point, integers = np.array(x, np.float64), slice(problem.number_of_integer_variables)
    rounded = np.floor(point + 0.5).clip(problem.lower_bounds, problem.upper_bounds)
    point[integers] = rounded[integers]
    digest = hashlib.blake2b(
        (point + 0.0).astype("<f8").tobytes(), digest_size=8
    ).digest()  # -0.0 becomes 0.0
    return [number / 2**30 for number in np.frombuffer(digest, "<u4").tolist()]

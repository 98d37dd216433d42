"""A user's own problems, as a suite that the driver runs like those of COCO."""

import numbers
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ..postprocess.suites import coco_suite

_MOST_IDS = 100_000


@dataclass(frozen=True, eq=False)
class Problem:
    """One function to minimise, in one dimension.

    Attributes:
        fun: Takes a point as an array, and returns a number. It only gets points within the bounds.
        bounds: A finite pair (low, high) for each variable, one pair for all, or SciPy's `Bounds`.
        f_opt: The lowest feasible value, if it is known. No solver sees it.
        x0: Where the built-in solvers start. Without it, each draws from its own start region.
        constraints: Takes a point, and returns one or more numbers. The point is feasible if all are <= 0.
        integrality: True for each variable that is an integer, or one truth value for all.
    """

    fun: Callable[[Any], Any]
    bounds: Any
    f_opt: float | None = None
    x0: ArrayLike | None = None
    constraints: Callable[[Any], ArrayLike] | None = None
    integrality: ArrayLike | None = None


class Suite:
    """`make(function, dimension, instance)` returns a `Problem`, for any of these whole numbers.

    It is called for each trial, in a worker process, and must give the same problem each time.
    """

    def __init__(
        self,
        name: str,
        make: Callable[[int, int, int], Problem],
        functions: int | Iterable[int],
        dimensions: int | Iterable[int],
        instances: int | Iterable[int] = range(1, 16),
    ) -> None:
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"a suite's name must be some text, not {name!r}")
        if coco_suite(name):
            raise ValueError(f"{name} is one of COCO's suites; give your own another name")
        if not callable(make):
            raise TypeError(f"make must be a function of (function, dimension, instance), not {make!r}")
        for what, given in ("functions", functions), ("instances", instances):
            if isinstance(given, numbers.Integral) and int(given) > 1:
                raise ValueError(
                    f"{what}={given} could be a count or an id; write range(1, {int(given) + 1}) or [{given}]"
                )
        self.name, self.make = name, make
        self.functions = _as_ids("functions", functions, least=0)
        self.dimensions = _as_ids("dimensions", dimensions, least=1)
        self.instances = _as_ids("instances", instances, least=0)

    def __repr__(self) -> str:
        return f"<Suite {self.name!r} of {len(self.functions)} functions>"


def _as_ids(name: str, given: Any, least: int) -> tuple[int, ...]:
    ids = set()
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        try:
            ids.add(number := operator.index(item))
        except TypeError:
            raise TypeError(f"a suite's {name} must be whole numbers, not {item!r}") from None
        if number < least:
            raise ValueError(f"a suite's {name} must be at least {least}, not {number}")
        if len(ids) > _MOST_IDS:
            raise ValueError(f"a suite can have at most {_MOST_IDS:,} {name}")
    if not ids:
        raise ValueError(f"a suite needs some {name}")
    return tuple(sorted(ids))

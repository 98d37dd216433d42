"""Keeps the non-dominated values of a problem with two objectives. COCO's own list of them is too large."""

from typing import Any

import numpy as np

from ...postprocess.data import Array
from ...postprocess.readers.trial_file import JsonObject

MOST_POINTS = 100
_LEAST_WAITING = 5000  # values that are sorted in at once, which is far quicker than one by one


class ProblemWithFront:
    def __init__(self, problem: Any) -> None:
        self._problem, self._front = problem, np.empty((0, 2))
        self._nadir = np.array(problem.largest_fvalues_of_interest, float)
        self._waiting: list[float] = []

    def __call__(self, x: Any) -> Any:
        values = self._problem(x)
        self._waiting += values.tolist()
        if len(self._waiting) > 2 * _LEAST_WAITING + self._front.size:
            self._sort_in()
        return values

    @property
    def final_target_hit(self) -> Any:
        """It is read after each call, for which `__getattr__` is slow."""
        return self._problem.final_target_hit

    @property
    def observers(self) -> list["ProblemWithFront"]:
        """cocoex's observer would refuse this wrapper as its problem."""
        return [self]

    def signal_restart(self, problem: object) -> None:
        self._problem.observers[0].signal_restart(self._problem)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def _sort_in(self) -> None:
        values, self._waiting = np.vstack([self._front, np.reshape(self._waiting, (-1, 2))]), []
        values = values[np.isfinite(values).all(axis=1)]
        values = values[np.lexsort(values.T[::-1])]
        lowest_before = np.minimum.accumulate(np.append(np.inf, values[:, 1]))[:-1]
        self._front = values[values[:, 1] < lowest_before]

    def front_record(self) -> JsonObject:
        self._sort_in()
        return {"front": thinned(self._front, self._nadir).tolist(), "nadir": self._nadir.tolist()}


def thinned(front: Array, nadir: Array) -> Array:
    """Its two ends, and points that are evenly spaced along the part below the nadir, if there is one."""
    if len(front) <= MOST_POINTS:
        return front
    places = np.minimum(front, nadir) if (front < nadir).all(axis=1).any() else front
    places = places / np.ptp(places, axis=0)
    lengths = np.append(0, np.abs(np.diff(places, axis=0)).sum(axis=1).cumsum())
    inner = np.searchsorted(lengths, np.linspace(0, lengths[-1], MOST_POINTS)[1:-1])
    return np.asarray(front[np.unique([0, *inner, len(front) - 1])])

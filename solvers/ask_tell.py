"""The ask/tell interface, which checks its caller and leaves the work to the engine."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import old_pickles
from .checkpoints import checkpoint, restore
from .checks import Seed, as_generator, as_value
from .jit import Array
from .known import read_known
from .record import EXHAUSTED, Ending, Status
from .restrictions.constraints import as_measurements
from .settings import Settings
from .stepper import Stepper

old_pickles.provide_old_names()


class Optimizer:
    """A solver that restarts for as long as it is asked. Made by `create`; may be pickled at any time."""

    def __init__(self, settings: Settings, engine: Stepper) -> None:
        self._settings, self._engine = settings, engine
        self._asked = False

    def __getstate__(self) -> dict[str, Any]:
        return checkpoint(self._settings, self._engine, self._asked)

    def __setstate__(self, state: dict[str, Any]) -> None:
        data = state if "format_version" in state else old_pickles.migrate(state)
        self._settings, self._engine, self._asked = restore(data)

    def ask(self) -> Array:
        """The points to evaluate next, one per row. Asking again before `tell` gives the same ones.

        There are none once every point of an integer grid has been evaluated.
        """
        self._asked = True
        return self._engine.points.copy()

    def tell(
        self, points: ArrayLike, values: Iterable[Any], constraints: Iterable[Any] | None = None
    ) -> None:
        """Take the values of the points from `ask`, in their order. A refused call changes nothing.

        `constraints` has an entry for each point: what the nonlinear constraint returned there or, if
        `create` was given several, a sequence of that for each.
        """
        if not self._asked:
            raise ValueError("no points are waiting for values: call ask() once before each tell()")
        expected = self._engine.points
        if not np.iterable(values):
            raise ValueError(f"tell() needs a sequence of {len(expected)} value(s), not {values!r}")
        numbers = [as_value(value) for value in values]
        if len(numbers) != len(expected):
            raise ValueError(f"tell() needs {len(expected)} value(s), one per point, but got {len(numbers)}")
        if len(expected) and not np.array_equal(points, expected):
            raise ValueError("tell() needs the points of the last ask(), unchanged and in the same order")
        self._engine.advance(as_measurements("tell()", self._settings.constraints, numbers, constraints))
        self._asked = False

    @property
    def result(self) -> OptimizeResult:
        """The best so far, with the fields that `minimize` returns."""
        return self._engine.result(
            EXHAUSTED if self._engine.record.is_exhausted else Ending(Status.RUNNING, "the search can go on")
        )


def create(
    method: str,
    x0: ArrayLike | None = None,
    sigma0: ArrayLike | None = None,
    *,
    bounds: Any = None,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: ArrayLike | None = None,
    batch_size: int | None = None,
    known: Any = None,
) -> Optimizer:
    """An ask/tell optimiser. The arguments are those of `minimize`.

    The functions in `constraints` are never called, and may be None: their values go to `tell`.

    >>> optimizer = create("acid", [3.0, -2.0], seed=1)
    >>> while optimizer.result.fun > 1e-10:
    ...     points = optimizer.ask()
    ...     optimizer.tell(points, [x @ x for x in points])
    """
    settings = Settings.checked(method, x0, sigma0, bounds, options, integrality, batch_size)
    settings, _ = settings.constrained(constraints, constraint_tol)
    evaluations = None if known is None else read_known(known, len(settings.x0), settings.constraints)
    return Optimizer(settings, settings.engine(as_generator(seed), evaluations))

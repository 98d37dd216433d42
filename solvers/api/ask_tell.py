"""The ask/tell interface, which checks its caller and leaves the work to the engine."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..numerics.arrays import Array
from ..optimality.result import ALL_EVALUATED, Ending, Status
from ..optimisation import Optimisation
from ..problem.constraints import as_evaluations
from ..problem.evaluation import as_returned
from ..problem.variables import Kind, Params
from ..storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from .arguments import Seed, as_batch_size, as_generator, as_points
from .build import build_optimisation
from .rounding import as_handed_out
from .settings import Settings


class Optimizer:
    """A solver that restarts for as long as it is asked. Made by `create`; may be pickled at any time."""

    def __init__(self, settings: Settings, optimisation: Optimisation) -> None:
        self._settings, self._optimisation = settings, optimisation
        self._asked: Array | None = None  # what `ask()` has given since the last `tell`

    def __getstate__(self) -> dict[str, Any]:
        return write_checkpoint(self._settings.as_plain_data(), self._optimisation, self._asked)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = read_checkpoint(state)
        self._settings, self._asked = Settings.from_plain_data(stored.settings), stored.asked
        self._optimisation = stored.optimisation or self._go_on_from(stored)
        self._optimisation.variables = self._settings.variables

    def _go_on_from(self, stored: Checkpoint) -> Optimisation:
        warnings.warn(
            "this optimiser was pickled by another version of coco-acid or its libraries; it keeps its "
            "settings, best point and counts, and goes on with a new run from that point",
            stacklevel=3,
        )
        settings = dataclasses.replace(self._settings, x0=stored.best.point.tolist())
        # The seed comes from the checkpoint, so that loading it twice gives the same run.
        rng = np.random.default_rng(stored.counts["evaluations"])
        optimisation = build_optimisation(settings, rng, resumed=stored.best if stored.is_evaluated else None)
        stored.restore_counts(optimisation)
        return optimisation

    def ask(self, n: int | None = None) -> Any:
        """Points to evaluate, one per row: `n` new ones, whatever is pending.

        Without `n`, they are the next step or batch, and asking again before `tell` gives the same ones.
        There may be fewer once an integer grid has few points left, and none when all have been evaluated.
        With `variables`, they are a list of dictionaries.
        """
        points, variables = self._next_points(n), self._settings.variables
        return list(map(variables.params, points)) if variables else points

    def _next_points(self, n: int | None) -> Array:
        engine = self._optimisation.engine
        if n is not None:
            count = as_batch_size(n, len(self._settings.x0), "n")
            engine.replace_lost_points()
            return engine.ask(count)
        if self._asked is None:
            engine.replace_lost_points()
            self._asked = points if len(points := engine.ask()) else engine.ask(1)
        return self._asked.copy()

    def tell(
        self,
        points: ArrayLike | Sequence[Params],
        values: Iterable[Any],
        constraints: Iterable[Any] | None = None,
    ) -> None:
        """Take the values of any points, in any order. A refused call changes nothing.

        They may be points from `ask`, also rounded ones, or points of your own. `constraints` has an entry
        for each point: what the nonlinear constraint returned there or, if `create` was given several, a
        sequence of that for each. With `residuals=True`, each of the values is an array of residuals.
        """
        engine = self._optimisation.engine
        space = engine.problem.space
        if not np.iterable(values):
            raise ValueError(f"tell() needs a sequence of values, one per point, not {values!r}")
        numbers = [as_returned(value, self._settings.loss) for value in values]
        told = as_points("tell()", points, len(numbers), space.x0.size, self._settings.variables)
        asked = as_handed_out(told, engine.pending, space)
        for row, is_allowed in enumerate(space.allows(told).tolist()):
            if asked[row] is None and not is_allowed:
                where = engine.problem.describe(told[row])
                raise ValueError(f"tell() got the point {where}, which breaks the bounds or the integrality")
        evaluations = as_evaluations("tell()", self._settings.constraints, told, numbers, constraints)
        engine.tell(evaluations, asked)
        self._asked = None

    @property
    def result(self) -> OptimizeResult:
        """The best so far, with the fields that `minimize` returns."""
        if self._optimisation.engine.archive.is_complete:
            return self._optimisation.result(ALL_EVALUATED)
        return self._optimisation.result(Ending(Status.RUNNING, "the search can go on"))


def create(
    method: str,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    sigma0: ArrayLike | Mapping[str, float] | None = None,
    *,
    bounds: Any = None,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: ArrayLike | None = None,
    batch_size: int | None = None,
    known: Any = None,
    log_scale: ArrayLike | None = None,
    noisy: bool = False,
    residuals: bool = False,
    variables: Mapping[str, Kind] | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
) -> Optimizer:
    """An ask/tell optimiser. The arguments are those of `minimize`.

    The functions in `constraints` are never called, and may be None: their values go to `tell`.

    >>> optimizer = create("acid", [3.0, -2.0], seed=1)
    >>> while optimizer.result.fun > 1e-10:
    ...     points = optimizer.ask()
    ...     optimizer.tell(points, [x @ x for x in points])
    """
    settings = Settings.checked(
        method,
        x0,
        sigma0,
        bounds,
        options,
        integrality,
        batch_size,
        noisy,
        log_scale,
        residuals,
        variables,
        loss,
        f_scale,
    )
    settings, _ = settings.with_constraints(constraints, constraint_tol)
    evaluations = settings.known_evaluations(known)
    return Optimizer(settings, build_optimisation(settings, as_generator(seed), evaluations))

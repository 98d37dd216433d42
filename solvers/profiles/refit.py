"""One fit with a parameter held."""

import dataclasses
import math

import numpy as np

from ..api.build import build_optimisation
from ..numerics.arrays import Array
from ..problem.evaluation import Sample
from .best_fit import BestFit, Evaluating

_TOL_FUN, _NOTABLE = 1e-6, 1e-4  # of the rise at the ends of an interval
# Evaluations for each parameter: without a notable gain, without a feasible value, and in all.
_PATIENCE, _HOPELESS, _MOST = 2, 15, 300
_ONLY_DESCENTS = {"bayesian": False, "line_search": False, "ridges": False}


class Refit:
    """The optimality check costs as much as the fit, so only `verify` waits for it."""

    def __init__(
        self, fit: BestFit, index: int, start: Array, step_sizes: Array, rng: np.random.Generator
    ) -> None:
        bounds = np.array(fit.settings.bounds)
        bounds[index] = start[index]
        settings = dataclasses.replace(
            fit.settings,
            x0=start.tolist(),
            sigma0=step_sizes.tolist(),
            bounds=bounds.tolist(),
            options=_ONLY_DESCENTS | {"tol_fun": _TOL_FUN * fit.rise},
        )
        self._optimisation = build_optimisation(settings, rng)
        assert self._optimisation.monitor
        self._engine, self._monitor = self._optimisation.engine, self._optimisation.monitor
        self._engine.problem.residual_count = fit.problem.residual_count
        self._notable, self._size = _NOTABLE * fit.rise + fit.noise, start.size + 1

    @property
    def best(self) -> Sample:
        return self._optimisation.best

    @property
    def is_verified(self) -> bool:
        return self._engine.archive.is_complete or self._monitor.result.is_minimum

    @property
    def _is_over(self) -> bool:
        most = _MOST if self.best.feasible_value < math.inf else _HOPELESS
        has_ended = self._optimisation.runs or self._engine.evaluations >= most * self._size
        return bool(
            has_ended or self._engine.archive.is_complete or (self._engine.evaluations and self.is_verified)
        )

    def step(self) -> Evaluating[None]:
        points = self._engine.ask()
        self._engine.tell((yield points) if len(points) else [])

    def descend(self) -> Evaluating[None]:
        """Until the value has settled. Integers get their turn after that, so they need the whole run."""
        engine, value, last_gain = self._engine, math.inf, 0
        while not (self._is_over or self._monitor.is_busy):
            yield from self.step()
            if not self.best.feasible_value > value - self._notable:
                value, last_gain = self.best.feasible_value, engine.evaluations
            if engine.evaluations - last_gain > _PATIENCE * self._size and not engine.problem.has_integers:
                return

    def verify(self) -> Evaluating[None]:
        while not self._is_over:
            yield from self.step()

"""Makes the searches that several stages run, in the variant that suits the dimension and the noise."""

import math
from collections.abc import Sequence

from ..numerics.arrays import Array
from ..numerics.noise import Resolution
from ..numerics.surrogate import MAX_FULL_DIMENSION, MAX_MODEL_DIMENSION, FitBudget, Surrogate
from ..problem.evaluation import Sample
from ..problem.space import Space
from ..restarts.base import StartSampler
from ..searches.base import Start, whole_batches
from ..searches.cma.asynchronous_cma import AsynchronousCMA, LocalAsynchronousCMA
from ..searches.cma.cmaes import CMAES
from ..searches.cma.diagonal_cma import DiagonalCMA
from ..searches.cma.noisy_cma import NoisyCMA
from ..searches.cma.parameters import for_noise, tutorial_parameters
from ..searches.cma.surrogate_cma import SurrogateCMA
from ..searches.local.bfgs import BFGS
from ..searches.local.bounded_bfgs import BoundedBFGS
from ..searches.local.gauss_newton.gauss_newton import MAX_GAUSS_NEWTON_DIMENSION, GaussNewton
from ..searches.local.limited_memory_bfgs import LimitedMemoryBFGS
from .measurements import Iterate, Measurements
from .options import PortfolioOptions

_LEAST_WORKERS = 4
_OFFSPRING_PER_WORKER = 2  # with fewer, most values would come after their generation has ended
# With more variables than this, in all or per point of a batch, BFGS needs fewer batches than CMA-ES.
_MOST_FOR_BATCHED_CMA, _VARIABLES_PER_POINT = 12, 1.25
_WIDEST_BOX = 1e3  # step sizes. Bounds that are further apart don't say where to look
_MOST_FOR_DENSE_SEARCHES = 200  # variables. docs/many-variables.md has the measurement
# Steps per variable, plus this share of all evaluations:
_GAUSS_NEWTON_BUDGET, _GAUSS_NEWTON_SHARE = 200, 0.05
_LONG_RESIDUALS = 5000  # so many make a step twice as slow, and halve that budget


class SearchFactory:
    def __init__(self, options: PortfolioOptions, starts: StartSampler, measured: Measurements) -> None:
        self.options, self.starts, self.measured = options, starts, measured
        self._fit_budget = FitBudget(measured.dimension)
        box, step_size = starts.space.box, starts.space.step_size
        self.has_useful_box = box is not None and bool((box[1] - box[0]).max() < _WIDEST_BOX * step_size)

    @property
    def resolution(self) -> Resolution:
        tol_fun = self.starts.tol_fun
        return Resolution(self.measured.noise, self.options.tol_fun if tol_fun is None else tol_fun)

    @property
    def cutoff(self) -> float:
        """A run that levels out above this value is ended early."""
        measured = self.measured
        if not self.options.cut_off:
            return math.inf
        if measured.is_stochastic:  # the best single value is mostly luck
            return measured.best_noisy_run.median_value if measured.best_noisy_run else math.inf
        return measured.best_value

    @property
    def _is_plain(self) -> bool:
        """No constraints, integers or random noise, which the asynchronous CMA-ES can't handle."""
        return not (self.measured.features or self.measured.is_stochastic)

    @property
    def descends_by_cma(self) -> bool:
        """The other descents would wait for the slowest of uneven workers, or leave most of a batch idle."""
        workload, dimension = self.starts.workload, self.measured.dimension
        most = min(_MOST_FOR_BATCHED_CMA, _VARIABLES_PER_POINT * workload.batch_size)
        is_suited = dimension <= (MAX_FULL_DIMENSION if workload.is_asynchronous else most)
        return is_suited and workload.batch_size >= _LEAST_WORKERS and self._is_plain

    def can_model_residuals(self, is_first: bool = False) -> bool:
        """A Gauss-Newton step takes a millisecond, which is long for a cheap function.

        So those steps have a budget. Only the first descents from the caller's start may exceed it.
        """
        problem, measured = self.starts.problem, self.measured
        if not (problem.has_residuals and 0 < problem.domain.continuous.sum() <= MAX_GAUSS_NEWTON_DIMENSION):
            return False
        allowed = _GAUSS_NEWTON_BUDGET * measured.dimension + _GAUSS_NEWTON_SHARE * measured.evaluations
        slowness = 1 + problem.residual_count / _LONG_RESIDUALS
        return (is_first and self.starts.is_at_x0) or problem.effort.steps * slowness < allowed

    def gauss_newton(
        self,
        point: Array,
        cutoff: float,
        batch_size: int,
        earlier: Sequence[Sample] = (),
        kind: type[GaussNewton] = GaussNewton,
    ) -> GaussNewton:
        """`point` is in the caller's variables."""
        starts, problem = self.starts, self.starts.problem
        # The default is relative to the first value, which with large offsets may be 1e40 times the least.
        tol_fun = self.options.tol_fun if starts.tol_fun is None else 0.0
        fitted = [
            one
            for one in dict.fromkeys([*earlier, starts.archive.best])
            if one.evaluation.residuals is not None
        ]
        usable = [
            one for one in fitted if len(one.evaluation.constraints) == len(problem.constraints.nonlinear)
        ]
        return kind(
            point, starts.space.all_step_sizes, problem, tol_fun, cutoff, batch_size, problem.as_asked(usable)
        )

    def _bfgs(self, start: Start, value: float, cutoff: float, shape: Array | None = None) -> BFGS:
        arguments = start, value, self.resolution, cutoff, shape
        if self.measured.dimension > _MOST_FOR_DENSE_SEARCHES:
            return LimitedMemoryBFGS(*arguments)
        if start.box is None or start.batch_size > 1:
            return BFGS(*arguments)
        return BoundedBFGS(self.starts.space, *arguments)

    def bfgs_from(self, iterate: Iterate, shape: Array | None = None) -> BFGS:
        return self._bfgs(self.starts.at(iterate.point), iterate.value, math.inf, shape)

    def bfgs_restart(self, start: Start, value: float) -> BFGS:
        """It leaves the rest of a batch to other runs."""
        return self._bfgs(start._replace(batch_size=1), value, self.cutoff)

    def cma(
        self, start: Start, popsize: int, cutoff: float, factor: Array | None = None, has_model: bool = True
    ) -> SurrogateCMA:
        """`factor` is the first shape of the distribution. With a single column, it stands for a diagonal."""
        dimension, is_stochastic = self.measured.dimension, self.measured.is_stochastic
        is_diagonal = dimension > (_MOST_FOR_DENSE_SEARCHES if factor is None else factor.shape[1])
        if self.starts.workload.is_asynchronous and self._is_plain and not is_diagonal:
            popsize = max(popsize, _OFFSPRING_PER_WORKER * start.batch_size)
            return self._asynchronous_cma(AsynchronousCMA, start, popsize, cutoff, factor, has_model)
        popsize = whole_batches(popsize, start.batch_size)
        parameters = tutorial_parameters(dimension, popsize, active=True)
        if is_stochastic and not is_diagonal:
            parameters = for_noise(parameters)
        strategy = (DiagonalCMA if is_diagonal else CMAES)(
            start, parameters, self.resolution.tol_fun, factor=factor
        )
        kind = NoisyCMA if is_stochastic else SurrogateCMA
        return kind(strategy, *self._wrapper_arguments(start, popsize, cutoff, has_model))

    def cma_descent(self, start: Start, popsize: int) -> AsynchronousCMA:
        return self._asynchronous_cma(LocalAsynchronousCMA, start, popsize, math.inf)

    def _asynchronous_cma(
        self,
        kind: type[AsynchronousCMA],
        start: Start,
        popsize: int,
        cutoff: float,
        factor: Array | None = None,
        has_model: bool = True,
    ) -> AsynchronousCMA:
        self._fit_budget.fits = math.inf  # calls that are worth several workers are far slower than a fit
        parameters = tutorial_parameters(self.measured.dimension, popsize, active=True)
        return kind(
            CMAES(start, parameters, self.resolution.tol_fun, factor=factor),
            *self._wrapper_arguments(start, popsize, cutoff, has_model),
            self.starts.workload.points_per_step,
        )

    def _wrapper_arguments(
        self, start: Start, popsize: int, cutoff: float, has_model: bool
    ) -> tuple[Surrogate | None, bool, float, Resolution, Space, int]:
        """What every kind of `SurrogateCMA` takes after its strategy."""
        dimension = self.measured.dimension
        has_model &= self.options.surrogate and dimension <= MAX_MODEL_DIMENSION
        model = Surrogate(dimension, popsize, self._fit_budget) if has_model else None
        return model, self.options.mirroring, cutoff, self.resolution, self.starts.space, start.batch_size

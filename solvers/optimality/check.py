"""The optimality check: a sequence of searches that try to find a lower point near the best one.

1. With integers, an `IntegerSearch` tries the neighbouring whole numbers.
2. With residuals, a `GaussNewtonTest` must gain nothing. It usually decides, and then 3 to 5 are left out.
3. Unless constraints bind, a `NoiseProbe` estimates the noise, and a `NewtonTest` examines the rest.
4. If they do, `SQP` starts a little way off. It must come back, and meet the first-order conditions.
5. Both of those assume smoothness. So a `BundleTest` decides if a `KinkProbe` finds a kink, or if SQP stalls.
6. After a notable gain, under rough noise, or after SQP, twins make sure that the best value is no outlier.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..engine.archive import Archive
from ..engine.job import Outcome
from ..numerics.arrays import EPSILON, Array
from ..numerics.noise import ROUGH_NOISE
from ..numerics.sampling import random_direction
from ..problem.evaluation import Sample, State
from ..problem.space import Space
from ..searches.base import Reliance, Search, Stop, Suspicion
from ..searches.jacobian.jacobian import MAX_JACOBIAN_DIMENSION, Jacobian
from ..searches.local.gauss_newton.gauss_newton import MAX_GAUSS_NEWTON_DIMENSION
from ..searches.local.integers.integer_search import IntegerSearch
from ..searches.local.sqp.sqp import SQP
from ..searches.probes.kink_probe import KinkProbe
from ..searches.probes.noise_probe import NEGLIGIBLE_OUTLIER, Effort, NoiseProbe
from ..searches.probes.repeat_probe import REPEATS, RepeatProbe
from .axis_newton_test import AxisNewtonTest
from .bundle_test import MAX_BUNDLE_DIMENSION, BundleTest
from .check_result import CheckResult, Optimality
from .gauss_newton_test import GaussNewtonTest
from .newton_test import Geometry, NewtonTest

FLOAT64_ERROR = 1e3 * EPSILON  # the relative error that a long formula in float64 may have

_TOL_FUN_SLACK = 100.0  # a run that stops by `tol_fun` may be this many times `tol_fun` above the minimum
_NEGLIGIBLE_NOISE = 1e-20  # of the decrease so far. The message doesn't mention noise below this
_MAX_REPEATS = 4  # after an outlier, or when the value falls so far that the noise must be estimated again
_MAX_JACOBIANS = 10  # for Gauss-Newton steps that gain
_SLOW = 3  # if they still gain at this many Jacobians, they may be nearing an exact fit that is singular
_MAX_FULL_DIMENSION = 200  # with more variables, the Newton test keeps to the axes
_SMALL = 1e-2  # a variable below this share of its step size may have a smaller scale than that
_OFFSET = 1e-2  # of each variable's size: how far from the best point SQP starts
_BACK_AGAIN = 1e-6  # of the decrease so far: how close SQP must come to the best value
_FIRST_SPACING = 1e-12  # of each variable's size, between the points that estimate the noise
_HIDES_KINKS = 1e-9  # of the decrease so far. Under more noise than this, no kink would show
_KINK_SPACING = 1e-4  # of each variable's size, between the points that look for a kink
_NOTABLE_GAIN, _ABOVE_TOLERANCE = 1e-9, 10.0  # of the decrease so far, and times the result's tolerance
_OUTLIER_SHARE = 0.1  # of the noise that a Jacobian has shown, which may be all an outlier at its centre
_WIDEST_SPACING = 0.1  # of its step size


class _Confirmation(Search):
    """Has a stored sample tested for an outlier: by the filter or, before any is known, as a suspect."""

    in_caller_variables, reliance = True, Reliance.STRICT

    def __init__(self, sample: Sample, tolerance: float | None = None) -> None:
        self.points, self.start_sample, self._tolerance = sample.asked[np.newaxis], sample, tolerance

    def tell(self, values: Array) -> int:
        if self._tolerance is None or self.suspicion:
            return Stop.FINISHED
        return self.suspect(Suspicion(self.points, values.tolist(), self._tolerance, used=1, least_twins=3))


class OptimalityCheck:
    """It begins at the archive's best sample, and may end at a better one.

    `best` follows only its own searches, since other jobs may find lower points elsewhere meanwhile.
    """

    space: Space  # the coordinates of its current search

    def __init__(
        self,
        archive: Archive,
        step_sizes: Array,
        rng: np.random.Generator,
        tol_fun: float,
        is_interruption: bool,
        jacobian: Jacobian | None = None,
    ) -> None:
        """A check that interrupts a run gives up with `UNCHECKED` if f turns out to be random.

        `jacobian` is the latest one. It serves if it is that of the best point, and is otherwise replaced.
        """
        self.jacobian, self._jacobians = jacobian, 0
        self._fit_value = math.inf  # a Gauss-Newton step has gained nothing from any value above this
        self.best, self.first_value, self._is_interruption = archive.best, archive.value, is_interruption
        self._archive, self._problem, self._rng, self._tol_fun = archive, archive.problem, rng, tol_fun
        # The step sizes were chosen for x0, and may be too short for a point far from there.
        x, x0 = map(self._problem.space.scaled, (self.best.point, self._problem.space.x0))
        distances = np.minimum(np.abs(x), np.abs(x - x0))
        self._step_sizes = np.maximum(step_sizes, distances[self._problem.space.free] / 4)
        self._repeats = 0
        self._may_be_outliers = False  # True if the best value needs twins, although it may not have fallen
        self._least_outlier = 0.0  # twins that differ by less than this agree
        self._confirmed_value: float  # if that were an outlier, a probe would have shown it
        self._after_search: Callable[[Outcome], Search | CheckResult]

    @property
    def is_misled(self) -> bool:
        return self._problem.constraints.are_binding and not self._is_constrained

    def first_search(self) -> Search:
        problem, self.space = self._problem, self._space_at_best()
        self._is_constrained, self._confirmed_value = problem.constraints.are_binding, self.best.value
        search: Search
        if self._archive.outliers.are_present:
            search, self._after_search = _Confirmation(self.best), partial(self._first_test, None)
        elif self._is_interruption and not (self._is_constrained or problem.has_integers):
            search = probe = RepeatProbe(self.best.asked, self.best.value, REPEATS)
            probe.in_caller_variables, self._after_search = True, partial(self._first_test, probe)
        else:
            search = self._integer_search() if problem.has_integers else self._check_continuous_variables()
        search.retries_failures = True
        return search

    def _first_test(self, probe: RepeatProbe | None, outcome: Outcome) -> Search | CheckResult:
        if probe and probe.is_random:
            return CheckResult(Optimality.UNCHECKED)
        return self._integer_search() if self._problem.has_integers else self._check_continuous_variables()

    def _integer_search(self) -> Search:
        self.space = self._problem.space.around(self.best.point, self._step_sizes)
        steps = self.space.all_step_sizes
        problem, is_fit = self._problem, self._is_fit(MAX_GAUSS_NEWTON_DIMENSION)
        search = IntegerSearch(
            self.best.point, steps, problem, self._rng, is_thorough=True, models_residuals=is_fit
        )
        self._after_search = partial(self._after_integer_search, search)
        return search

    def next_search(self, outcome: Outcome) -> Search | CheckResult:
        if self.best.state is State.RETRACTED:
            return CheckResult(Optimality.OUTLIER, self._archive.value, 0.0)
        found = outcome.best_sample
        if found and found.state is not State.RETRACTED and found.rank < self.best.rank:
            self.best = found
        if outcome.stop is Stop.MISLED:
            self._repeats += 1
            is_hopeless = self._repeats > _MAX_REPEATS
            return self._result(Optimality.NOT_MINIMUM) if is_hopeless else self.first_search()
        following = self._after_search(outcome)
        if isinstance(following, CheckResult) and following.is_minimum and self._lacks_gauss_newton_test:
            is_hopeless = self._jacobians >= _MAX_JACOBIANS  # the general tests keep finding lower points
            following = (
                self._result(Optimality.NOT_MINIMUM) if is_hopeless else self._check_continuous_variables()
            )
        if isinstance(following, CheckResult):
            following = self._unless_outlier(following)
        if isinstance(following, Search):
            following.retries_failures = True
        return following

    def _unless_outlier(self, result: CheckResult) -> Search | CheckResult:
        least = _NOTABLE_GAIN * self._archive.decrease + FLOAT64_ERROR * abs(self.best.value)
        least = max(least, self._least_outlier)
        tolerance = least if self._may_be_outliers else max(_ABOVE_TOLERANCE * result.tolerance, least)
        has_gained = self._confirmed_value - self.best.value > tolerance
        is_in_doubt = has_gained or (self._may_be_outliers and (result.is_minimum or self._is_constrained))
        if not is_in_doubt or not self._problem.domain.continuous.any():
            return result
        self._confirmed_value, self._may_be_outliers = self.best.value, False
        self._after_search = partial(self._after_confirmation, result)
        return _Confirmation(self.best, None if self._archive.outliers.are_present else tolerance)

    def _after_confirmation(self, result: CheckResult, outcome: Outcome) -> CheckResult:
        """A twin may have been lower in its last digits."""
        return result._replace(value=self.best.value)

    def _result(self, optimality: Optimality, tolerance: float = 0.0, remark: str = "") -> CheckResult:
        return CheckResult(optimality, self.best.value, tolerance, remark)

    def _after_integer_search(self, search: IntegerSearch, outcome: Outcome) -> Search | CheckResult:
        if (
            self._problem.domain.movable_at(self.best.point).any()
            and self.space.with_integers_fixed().dimension
        ):
            return self._check_continuous_variables()
        return self._result(Optimality.PLATEAU if search.is_level else Optimality.MINIMUM)

    def _space_at_best(self) -> Space:
        return self._problem.space.around(self.best.point, self._step_sizes).with_integers_fixed()

    def _sizes(self) -> Array:
        """The magnitude of each of the caller's variables, but no more than its step size."""
        sizes = self.space.all_step_sizes
        sizes[self.space.free] *= self._geometry().sizes / self.space.step_size
        return sizes

    def _check_continuous_variables(self) -> Search:
        self.space = self._space_at_best()
        return self._measure_jacobian() if self._lacks_gauss_newton_test else self._general_test()

    def _is_fit(self, most_variables: int) -> bool:
        if not self._problem.has_residuals:
            return False
        return 0 < int(self._problem.domain.movable_at(self.best.point).sum()) <= most_variables

    @property
    def _lacks_gauss_newton_test(self) -> bool:
        return self.best.value < self._fit_value and self._is_fit(MAX_JACOBIAN_DIMENSION)

    def _measure_jacobian(self) -> Search:
        self._jacobians += 1
        known, point = self.jacobian, self.best.point
        if known and known.is_precise and known.is_whole and known.serves(self.best):
            return self._gauss_newton_test(known)
        steps = self.space.in_caller_units(self.space.all_step_sizes, point)
        jacobian = Jacobian(self._problem, point, steps, known)
        self._after_search = partial(self._after_jacobian, jacobian)
        return jacobian

    def _after_jacobian(self, jacobian: Jacobian, outcome: Outcome) -> Search:
        if outcome.stop is Stop.FINISHED:
            self.jacobian = jacobian
        if outcome.stop is Stop.FINISHED and jacobian.is_whole:
            return self._gauss_newton_test(jacobian)
        self._fit_value = -math.inf
        return self._general_test()

    def _gauss_newton_test(self, jacobian: Jacobian) -> Search:
        with np.errstate(all="ignore"):
            decrease = self._archive.decrease if self._jacobians >= _SLOW else 0.0
            test = GaussNewtonTest(jacobian, decrease, _TOL_FUN_SLACK * self._tol_fun)
        self._after_search = partial(self._after_gauss_newton_test, test)
        return test

    def _after_gauss_newton_test(self, test: GaussNewtonTest, outcome: Outcome) -> Search | CheckResult:
        if test.optimality is not Optimality.NOT_MINIMUM:
            self._fit_value = self.best.value - test.tolerance
        elif self._jacobians >= _MAX_JACOBIANS:
            return self._result(Optimality.NOT_MINIMUM)
        elif self._jacobians >= _SLOW and test.is_crawling:
            return self._general_test()
        if test.optimality is Optimality.MINIMUM and test.value - self.best.value <= test.tolerance:
            self._may_be_outliers, self._least_outlier = not test.is_precise, _OUTLIER_SHARE * test.noise
            self._confirmed_value = test.value
            return self._result(Optimality.MINIMUM, test.tolerance, test.remark)
        return self._check_continuous_variables()

    def _general_test(self) -> Search:
        self.space = space = self._space_at_best()
        if self._is_constrained:
            sizes, self._may_be_outliers = self._sizes(), True
            has_small_variable = bool((sizes < _SMALL * space.all_step_sizes).any())
            return self._sqp(space.all_step_sizes, sizes, repeats_with_sizes=has_small_variable)
        geometry = self._geometry()
        direction = geometry.sizes * random_direction(self._rng, space.dimension)
        widest = _WIDEST_SPACING * geometry.step_size / float(geometry.sizes.max())
        probe = NoiseProbe(
            geometry.point,
            self.best.value,
            direction,
            _FIRST_SPACING,
            widest,
            Effort.THOROUGH,
            NEGLIGIBLE_OUTLIER * self._archive.decrease,
        )
        self._after_search = partial(self._after_noise_probe, probe, geometry)
        return probe

    def _geometry(self) -> Geometry:
        space = self.space
        x, x0 = space.scaled(np.array([space.x0, self._problem.space.x0]))[:, space.free]
        to_search = space.step_size / space.step_sizes
        sizes = (
            np.maximum(np.abs(x), np.where((x0 == 0) | space.logarithmic[space.free], 1.0, np.abs(x0)))
            * to_search
        )
        sizes = np.clip(sizes, EPSILON**2 * space.step_size, space.step_size)
        reach = max(2 * space.step_size, float((np.maximum(np.abs(x - x0), np.abs(x)) * to_search).max()))
        return Geometry(space.start, sizes, space.step_size, reach, space.interior)

    def _after_noise_probe(
        self, probe: NoiseProbe, geometry: Geometry, outcome: Outcome
    ) -> Search | CheckResult:
        kind = NewtonTest if geometry.point.size <= _MAX_FULL_DIMENSION else AxisNewtonTest
        test = kind(geometry, probe.estimate, self._archive.decrease, _TOL_FUN_SLACK * self._tol_fun)
        self._noise = probe.estimate.deviation
        hides_kinks = self._noise > _HIDES_KINKS * self._archive.decrease
        is_rough = hides_kinks and self._noise > ROUGH_NOISE * abs(self.best.value)
        self._may_be_outliers = is_rough and not probe.estimate.is_rounding
        if hides_kinks and self._archive.decrease > 0:
            return self._newton_test(test, self.space)
        return self._unless_at_kink(geometry, partial(self._newton_test, test, self.space))

    def _newton_test(self, test: NewtonTest, space: Space) -> Search:
        self.space, self._after_search = space, partial(self._after_newton_test, test)
        return test

    def _after_newton_test(self, test: NewtonTest, outcome: Outcome) -> Search | CheckResult:
        if test.optimality is Optimality.UNCHECKED:  # its points overflowed
            return self._result(Optimality.EDGE)
        best, probed = self.best.value, test.noise.value
        result = partial(self._result, test.optimality, test.tolerance, self._limit_of_accuracy(test))
        if test.optimality is not Optimality.MINIMUM or probed - best <= test.tolerance:
            return result()
        if abs(best) < abs(probed) / 2:  # the noise may have fallen with the value
            self._repeats += 1
            return (
                self._result(Optimality.NOT_MINIMUM)
                if self._repeats > _MAX_REPEATS
                else self._check_continuous_variables()
            )
        self.space = self._space_at_best()
        return self._unless_at_kink(self._geometry(), result)  # the Newton steps may have ended on one

    def _unless_at_kink(self, geometry: Geometry, otherwise: Callable[[], Search | CheckResult]) -> Search:
        shift = _KINK_SPACING * geometry.sizes * random_direction(self._rng, geometry.point.size)
        probe = KinkProbe(geometry.point, self.best.value, shift, self._noise)
        self._after_search = partial(self._after_kink_probe, probe, otherwise)
        return probe

    def _after_kink_probe(
        self, probe: KinkProbe, otherwise: Callable[[], Search | CheckResult], outcome: Outcome
    ) -> Search | CheckResult:
        return self._bundle_test(otherwise) if probe.has_kink else otherwise()

    def _bundle_test(self, otherwise: Callable[[], Search | CheckResult]) -> Search | CheckResult:
        """`otherwise` is called if that test doesn't apply."""
        if not 0 < self._problem.domain.movable_at(self.best.point).sum() <= MAX_BUNDLE_DIMENSION:
            return otherwise()
        sizes = self.space.in_caller_units(self._sizes(), self.best.point)
        test = BundleTest(self.best.point, sizes, self._problem, self._rng)
        self._after_search = partial(self._after_bundle_test, test, otherwise)
        return test

    def _after_bundle_test(
        self, test: BundleTest, otherwise: Callable[[], Search | CheckResult], outcome: Outcome
    ) -> Search | CheckResult:
        if test.optimality is Optimality.UNCHECKED:
            return otherwise()
        return self._result(test.optimality, max(test.tolerance, _TOL_FUN_SLACK * self._tol_fun))

    def _limit_of_accuracy(self, test: NewtonTest) -> str:
        value, deviation, is_rounding = test.noise
        if self._tol_fun > deviation and test.optimality is Optimality.MINIMUM:
            return " (tol_fun limited the accuracy)"
        if self.best.value == 0 or deviation <= max(
            FLOAT64_ERROR * abs(value), _NEGLIGIBLE_NOISE * self._archive.decrease
        ):
            return ""
        return f" ({'rounding' if is_rounding else 'noise'} of about {deviation:.1g} limited the accuracy)"

    def _sqp(self, step_sizes: Array, sizes: Array, repeats_with_sizes: bool) -> Search:
        """From a little way off, SQP leaves a saddle point, but finds its way back to a minimum."""
        sizes_here = self.space.in_caller_units(sizes, self.best.point)
        offset = (
            _OFFSET * sizes_here * random_direction(self._rng, sizes.size) * self._problem.domain.continuous
        )
        search = SQP(self.best.point + offset, step_sizes, self._problem, self._rng, self._tol_fun)
        self._after_search = partial(
            self._after_sqp, search, self.best.value, sizes if repeats_with_sizes else None
        )
        return search

    def _after_sqp(
        self, search: SQP, value_before: float, smaller_steps: Array | None, outcome: Outcome
    ) -> Search | CheckResult:
        best, decrease, model = self.best, self._archive.decrease, search.model
        has_gained = value_before - best.value > _BACK_AGAIN * decrease
        if smaller_steps is not None and (outcome.stop is Stop.TOL_FUN or not has_gained):
            return self._sqp(smaller_steps, smaller_steps, repeats_with_sizes=False)
        # A feasible point may lie below the optimum by as much as the constraints' tolerances allow.
        tolerances = self._problem.constraints.tolerances
        allowed = float(np.abs(search.multipliers) @ tolerances) if search.multipliers.size else 0.0
        tolerance = max(
            10 * model.noise, 2 * allowed, _TOL_FUN_SLACK * self._tol_fun, _NEGLIGIBLE_NOISE * model.unit
        )
        is_back = model.centre.value - best.value <= max(tolerance, _BACK_AGAIN * min(decrease, model.unit))
        if outcome.stop is Stop.DIVERGED and outcome.best_value == best.value:
            optimality = Optimality.UNBOUNDED
        elif not model.has_slope:
            optimality = Optimality.PLATEAU
        else:
            optimality = (
                Optimality.MINIMUM if is_back and outcome.stop is Stop.TOL_FUN else Optimality.NOT_MINIMUM
            )
        is_rounded = (
            model.seen_noise_level and model.has_slope and model.noise > FLOAT64_ERROR * abs(best.value) > 0
        )
        remark = " (rounding limited the accuracy)" if is_rounded else ""
        # After a stall SQP assumes noise that it hasn't seen. If that is a kink, its tolerance is too wide.
        if optimality is Optimality.MINIMUM and model.noise_level > max(1, model.seen_noise_level):
            optimality = Optimality.NOT_MINIMUM
        result = partial(self._result, optimality, tolerance, remark)
        is_in_doubt = optimality is Optimality.NOT_MINIMUM or (
            optimality is Optimality.MINIMUM and model.noise_level
        )
        return self._bundle_test(result) if is_in_doubt and not model.seen_noise_level else result()

"""Bayesian optimisation within a trust region, for the first evaluations in a box.

After one long step along each axis, every point is the most promising one under Gaussian processes: one for
f, one for each constraint, and one for where calls fail. A step takes milliseconds, but no evaluation goes to
a noise estimate or a finite difference.

Most steps are local. They use models of the points nearest to the best one, and stay in the trust region.
With constraints, integers, choices or noise, some steps are wide. They use models of all points, and may go
to another basin, integer or option.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...numerics.arrays import Array, Mask
from ...problem.evaluation import Sample, State
from ...problem.problem import Problem
from ...problem.space import Space
from ..base import AsynchronousSearch, Start, Stop
from .embedding import Embedding
from .models import Models
from .observations import Observations
from .region import Ranking, Region

# The half-width of the trust region, in step sizes:
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.8, 0.08, 2.0
_LEAST_NOISY_RADIUS = 0.8
_GROW = 2.0  # times the length of a step that has gained
_SHRINK = 0.865  # after d failures. It is slow, since most steps explore and are bound to fail

_POINTS_PER_VARIABLE, _LEAST_POINTS, _MOST_POINTS = 8, 16, 150  # nearest ones, for the local models
_NOISY_POINTS_PER_VARIABLE, _MOST_NOISY_POINTS = 50, 200
# After so many evaluations per variable, so many other options are tried at the best point. At the start they
# would be compared on a slope, where a small shift of the minimum hides which is the lowest.
_OPTION_ROUNDS = (2, 8), (6, 2)

_WIDE_INTERVAL = 3  # at most one step in so many is wide, until the local ones have converged
_LEAST_CHANCE = 0.02  # of a gain, for a wide step to be made. It must also promise more than the local one
_MOST_WIDE_FAILURES = 2  # per variable, once the local steps have converged

# It has converged when the minimum of the models has stayed this close to the best point, in step sizes.
# At a limit, f has a slope, so the same error in f takes a closer point.
_CONVERGED, _CONVERGED_AT_LIMIT = 1e-3, 2e-5
_CONFIRMATIONS = 3  # in so many fits in a row
_MOST_TRIALS = 10  # points that the gate may turn into known ones, before a kind of step is given up


class BayesianSearch(AsynchronousSearch):
    """Ends with `FINISHED` after `budget` evaluations, or sooner if a local method should take over.

    It reads all evaluations from `samples`, to which the archive adds: its own, and those of everyone else.
    """

    needs_samples = models_noise = True

    def __init__(
        self, start: Start, problem: Problem, space: Space, samples: list[Sample], budget: int
    ) -> None:
        self._problem, self._space, self._rng, self._samples = problem, space, start.rng, samples
        self._embedding = embedding = Embedding(space)
        self._left, self._radius = budget, _FIRST_RADIUS
        self._make_models(problem.is_noisy)
        self._region: Region | None = None  # the trust region, once there are models
        self._centre: Sample | None = None
        self._pending: dict[bytes, tuple[Array, bool]] = {}  # each position, and whether its step is local
        self._axes = np.flatnonzero(embedding.is_ordered).tolist()  # those that still lack their first step
        self._option_rounds, self._options = list(_OPTION_ROUNDS), list[Array]()  # those that are to come
        self._read = self._fitted = self._ended_local_steps = self._confirmations = 0
        self._steps = self._last_wide_step = self._wide_failures = 0
        self._is_exhausted = False
        super().__init__(start.batch_size)

    def _make_models(self, is_noisy: bool) -> None:
        dimension = self._space.dimension
        count = min(max(_POINTS_PER_VARIABLE * dimension, _LEAST_POINTS), _MOST_POINTS)
        if is_noisy:
            count = min(_NOISY_POINTS_PER_VARIABLE * dimension, _MOST_NOISY_POINTS)
        self._local_models = Models(self._embedding, self._problem, count, is_noisy)
        self._wide_models = Models(self._embedding, self._problem, _MOST_POINTS, is_noisy)

    @property
    def best(self) -> Sample | None:
        """Under noise, it is the one that the models hold to be best."""
        self._read_samples()
        return self._centre

    def current_step_size(self) -> float:
        return self._radius * self._space.step_size

    def minimiser(self) -> tuple[Array, int] | None:
        if not self._region:
            return None
        with np.errstate(all="ignore"):
            return self._embedding.points(self._region.estimate()[np.newaxis])[0], len(self._data.values)

    # Taking evaluations

    def _receive(self, point: Array, value: float) -> int:
        self._ended_local_steps += self._pending.pop(point.tobytes(), (point, False))[1]
        self._left -= 1
        return Stop.FINISHED if self._left <= 0 or self._is_exhausted else 0

    @property
    def _is_noisy(self) -> bool:
        return self._problem.is_noisy and not self._data.repeats_agree

    def _read_samples(self) -> None:
        """Move the centre and adapt the radius. Under noise that waits for the models."""
        samples = [sample for sample in self._samples if sample.state is State.TRUSTED] or self._samples
        if len(samples) == self._read:
            return
        self._read = len(samples)
        with np.errstate(all="ignore"):
            self._data = data = Observations(samples, self._embedding, self._problem.constraints)
            if not (self._region and self._is_noisy):
                self._move_to(data.best())

    def _move_to(self, row: int) -> None:
        before = self._centre
        self._centre, position = self._data.samples[row], self._data.positions[row]
        failures, self._ended_local_steps = self._ended_local_steps, 0
        if self._region and self._centre is not before:
            length = float(np.abs(position - self._position).max())
            self._radius = max(self._radius, min(_GROW * length, _LARGEST_RADIUS))
            failures = max(failures - 1, 0)
            if length > _LEAST_RADIUS:
                self._confirmations = self._wide_failures = 0
        least = _LEAST_NOISY_RADIUS if self._is_noisy else _LEAST_RADIUS
        self._radius = max(self._radius * _SHRINK ** (failures / self._space.dimension), least)
        self._position: Array = position

    # Choosing the next point

    def _propose(self) -> Array:
        """If it finds no new point, it ends with a step that the cache answers."""
        if (point := self._new_point()) is not None:
            return point
        return self._space.to_search(self._embedding.points(self._position[np.newaxis])[0])

    def spare_point(self) -> Array | None:
        """Each pending point makes the next one slower to choose, so it has no more than it will wait for."""
        is_over = self._stop or self._is_exhausted
        return None if is_over or len(self._pending) >= self._left else self._new_point()

    def _new_point(self) -> Array | None:
        with np.errstate(all="ignore"):
            self._read_samples()
            for positions, is_local in self._proposals():
                if (point := self._first_new(positions)) is not None:
                    proposed = self._space.to_search(point)
                    position = self._embedding.positions(point[np.newaxis])[0]
                    self._pending[proposed.tobytes()] = position, is_local
                    return proposed
        self._is_exhausted = True
        return None

    def _proposals(self) -> Iterator[tuple[Array, bool]]:
        """Positions to try, best first, and whether they are a local step. The next come if none is new."""
        embedding, data, dimension = self._embedding, self._data, self._space.dimension
        if data.has_failed.all():
            yield self._uniform(math.inf), False
            return
        while self._axes:
            axis = self._axes.pop(0)
            # Earlier points replace this step if there are enough of them, and they differ on this axis.
            if len(data.values) <= dimension or np.ptp(data.positions[:, axis]) < _LEAST_RADIUS:
                yield self._steps_along(axis), False
        if self._option_rounds and len(data.values) > self._option_rounds[0][0] * dimension:
            self._options = self._best_other_options(self._option_rounds.pop(0)[1])
        while self._options:
            yield self._options.pop(0)[np.newaxis], False
        if len(data.values) > max(self._fitted, int(embedding.is_ordered.sum())):
            self._fit()
        if not self._region:  # all values are equal, or too many of the first points are pending
            if self._fitted and self._radius < (embedding.upper - embedding.lower).max():
                self._radius *= _GROW
            yield from ((self._uniform(radius), False) for radius in (self._radius, math.inf))
            return
        self._steps += 1
        local = self._local_ranking(self._region)
        if not self._has_converged:
            may_be_wide = self._steps >= self._last_wide_step + _WIDE_INTERVAL
            if may_be_wide and (wide := self._wide_ranking(local.gain)):
                yield wide.positions, False
            yield local.positions, True
            self._confirmations = _CONFIRMATIONS  # the trust region has no new point left
        if self._wide_failures < _MOST_WIDE_FAILURES * dimension and (wide := self._wide_ranking(0.0)):
            self._wide_failures += 1
            yield wide.positions, False
        self._is_exhausted = True
        yield local.positions, True

    def _uniform(self, radius: float) -> Array:
        embedding = self._embedding
        radii = np.where(embedding.is_ordered, radius, math.inf)
        low = np.maximum(embedding.lower, self._position - radii)
        high = np.minimum(embedding.upper, self._position + radii)
        return self._rng.uniform(np.minimum(low, high), high, (_MOST_TRIALS, embedding.size))

    def _steps_along(self, axis: int) -> Array:
        """A long step in a random direction, or in the other one if that has more room."""
        embedding, step = self._embedding, self._rng.choice([-self._radius, self._radius])
        is_inside = embedding.lower[axis] <= self._position[axis] + step <= embedding.upper[axis]
        lengths = np.array([1, -1, 2, -2]) * (step if is_inside else -step)
        return np.asarray(self._position + np.outer(lengths, np.arange(embedding.size) == axis))

    def _best_other_options(self, count: int) -> list[Array]:
        """The centre with one choice changed. Untried options come first, and then those with low values."""
        data, is_option = self._data, ~self._embedding.is_ordered

        def lowest_value(position: Array) -> float:
            values = data.values[data.positions[:, is_option & (position > self._position)].any(axis=1)]
            return float(values.min()) if values.size else -math.inf

        others = self._rng.permutation(self._embedding.other_options(self._position))
        return sorted(others, key=lowest_value)[:count]

    @property
    def _pending_positions(self) -> Array:
        return np.reshape([position for position, _ in self._pending.values()], (-1, self._embedding.size))

    @property
    def _taken(self) -> Array:
        return np.vstack([self._data.positions, self._pending_positions])

    @property
    def _tolerance(self) -> float:
        return _CONVERGED_AT_LIMIT if self._region and self._region.is_held_by_limits else _CONVERGED

    @property
    def _has_converged(self) -> bool:
        return self._confirmations >= _CONFIRMATIONS

    def _first_new(self, positions: Array) -> Array | None:
        """The first that passes the gate as a new point. One very close to another would teach nothing."""
        embedding, taken, least = self._embedding, self._taken, self._tolerance * self._radius

        def is_new(points: Array) -> Mask:
            return np.asarray(cdist(embedding.positions(points), taken, "chebyshev").min(axis=1) > least)

        points = embedding.points(positions)
        for point in points[is_new(points)][:_MOST_TRIALS]:
            if (admitted := self._problem.domain.admit(point[np.newaxis])) and is_new(admitted[0])[0]:
                return np.asarray(admitted[0][0])
        return None

    def _fit(self) -> None:
        if self._local_models.is_noisy != self._is_noisy:  # the caller has expected noise, but there is none
            self._make_models(self._is_noisy)
        models, data = self._local_models, self._data
        models.fit(data, self._position)
        self._fitted = len(data.values)
        if not (models.has_objective or (models.limits and not data.is_feasible.any())):
            self._region = None
            return
        self._region = region = Region(models, data, self._radius, self._rng)
        if self._is_noisy:
            rows = models.chosen[~data.has_failed[models.chosen]]
            self._move_to(int(rows[region.lowest_of(data.positions[rows])]))
        else:
            is_at_best = np.abs(region.minimum).max() * models.unit < self._tolerance
            self._confirmations = self._confirmations + 1 if is_at_best else 0

    def _local_ranking(self, region: Region) -> Ranking:
        """Under noise, every other step goes to a minimum that is at a limit, to learn where that lies."""
        goes_to_limit = region.is_held_by_limits and self._steps % 2
        if self._is_noisy and region.models.has_objective and not goes_to_limit:
            return region.by_knowledge(self._pending_positions)
        return region.by_improvement(self._pending_positions)

    def _wide_ranking(self, least_gain: float) -> Ranking | None:
        """None unless the best wide step promises so much, and isn't one that a local step could make."""
        embedding, self._last_wide_step = self._embedding, self._steps
        if embedding.is_real.all() and not (self._problem.constraints.are_binding or self._is_noisy):
            return None
        self._wide_models.fit(self._data, self._position)
        diagonal = math.hypot(*(embedding.upper - embedding.lower))
        region = Region(self._wide_models, self._data, diagonal, self._rng)
        wide = region.by_improvement(self._pending_positions, is_wide=True)
        shift = np.abs(wide.positions[0] - self._position)
        is_far = (shift > np.where(embedding.is_real, self._radius, 1e-9)).any()
        return wide if is_far and wide.probability > _LEAST_CHANCE and wide.gain > least_gain else None

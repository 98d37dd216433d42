"""A local search on the integer variables. It proposes only points that meet the linear constraints."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....problem.evaluation import Sample
from ....problem.integer_moves import single_moves
from ....problem.problem import Problem
from ...base import SampleSearch, Stop
from ..gauss_newton.gauss_newton import GaussNewton
from ..sqp.sqp import SQP
from .lattice_model import MAX_MODEL_INTEGERS, LatticeModel

_MOST_NEIGHBOURS = 450  # of the compound moves. This is enough for all pairs of 15 integers
_MOST_FLOATS = 250_000  # in a step. With many integers, their neighbours take several steps
_MOST_REFITS = 30
_REFIT_GAIN = 1e-12  # a smaller relative gain is only rounding
_PATH_SHARES = 1, 1 / 2, 1 / 4, 1 / 8  # how far along the model's descent points are evaluated

Phase = Callable[[list[Sample]], int]


class Refit(NamedTuple):
    """The best continuous variables that a refit has found for some integers."""

    point: Array
    cutoff: float  # infinite unless it was cut off, because it couldn't get below this


class IntegerSearch(SampleSearch):
    """Evaluates the neighbours of the best point, and extrapolates what gains, until nothing does.

    The neighbours are first those with one integer changed by 1, or with another option of one choice. With
    `is_thorough`, these follow:

    1. Compound moves, mostly of two integers, which can follow a constraint.
    2. Under linear constraints, the minimum of a quadratic model of all those neighbours.
    3. The best neighbours again, with the continuous variables refitted to each. That is done by SQP or, with
       `models_residuals`, by Gauss-Newton steps.
    """

    def __init__(
        self,
        point: Array,
        step_sizes: Array,
        problem: Problem,
        rng: np.random.Generator,
        is_thorough: bool,
        refits: dict[bytes, Refit] | None = None,
        models_residuals: bool = False,
    ) -> None:
        """`refits` are by the bytes of their integers. Searches that share them repeat no refit."""
        self.points = point[np.newaxis]
        self.has_moved, self.needs_residuals = False, models_residuals
        self.is_level = True  # no neighbour has had another value
        self._problem, self._domain, self._step_sizes = problem, problem.domain, step_sizes
        self._rng, self._is_thorough, self._models_residuals = rng, is_thorough, models_residuals
        choices = problem.space.choices & self._domain.integers
        self._ordered = self._domain.integers & ~choices
        self._options = [
            (i, option) for i in np.flatnonzero(choices) for option in range(int(self._domain.upper[i]) + 1)
        ]
        self._singles, self._next_single = 2 * int(self._ordered.sum()), 0  # a count, and a number
        self._refits = {} if refits is None else refits
        self._centre: Sample
        self._phase: Phase = self._on_start

    def _on_samples(self, samples: list[Sample]) -> int:
        return self._phase(samples)

    def _offer(self, points: Array, phase: Phase) -> int:
        """If the constraints allow none of the points, the phase goes on at once."""
        self.points, self._phase = self._domain.completed(points), phase
        return 0 if len(self.points) else phase([])

    def _moves_to_best(self) -> bool:
        """Make the best sample the centre. Returns False if it was already."""
        assert self.best
        has_moved, self._centre = self.best is not self._centre, self.best
        self.has_moved |= has_moved
        return has_moved

    def _gaining_moves(self) -> list[Array]:
        """The moves to those neighbours that are better than the centre, best first."""
        better = sorted(
            (one for one in self._neighbours if one.rank < self._centre.rank), key=lambda one: one.rank
        )
        moves = ((one.point - self._centre.point) * self._ordered for one in better)
        return [move for move in moves if move.any()]

    def _on_start(self, samples: list[Sample]) -> int:
        """If constraints tie the continuous variables to the integers, the start is refitted first.

        Its neighbours would otherwise be ranked by values that say little about their integers.
        """
        self._centre = samples[0]
        if not (self._domain.has_constrained_integers and self._domain.continuous.any()):
            return self._offer_singles()
        return self._refit(samples[0].point, math.inf, self._after_first_refit)

    def _after_first_refit(self, samples: list[Sample]) -> int:
        return self._offer_singles()

    # The neighbours

    def _offer_singles(self) -> int:
        self._moves_to_best()
        self._neighbours: list[Sample] = []
        self._singles_left = self._singles
        return self._offer(self._other_options(), self._on_options)

    def _other_options(self) -> Array:
        points = np.tile(self._centre.point, (len(self._options), 1))
        for point, (variable, option) in zip(points, self._options, strict=True):
            point[variable] = option
        return np.asarray(points[(points != self._centre.point).any(axis=1)])

    def _on_options(self, samples: list[Sample]) -> int:
        self._add_neighbours(samples)
        has_gained = any(sample.rank < self._centre.rank for sample in samples)
        return self._offer_singles() if has_gained else self._offer_more_singles()

    def _offer_more_singles(self) -> int:
        """They take turns, so that after a gain the other integers come first."""
        self.points, self._phase = self.points[:0], self._on_singles
        while self._singles_left and not len(self.points):
            count = min(self._singles_left, max(2, _MOST_FLOATS // self._centre.point.size))
            numbers = (self._next_single + np.arange(count)) % self._singles
            self._next_single, self._singles_left = numbers[-1] + 1, self._singles_left - count
            moves = single_moves(self._ordered, numbers)
            self.points = self._domain.completed(self._centre.point + moves)
        return 0 if len(self.points) else self._on_singles([])

    def _add_neighbours(self, samples: list[Sample]) -> None:
        self._neighbours += samples
        self.is_level &= all(sample.rank == self._centre.rank for sample in samples)

    def _on_singles(self, samples: list[Sample]) -> int:
        self._add_neighbours(samples)
        if not self._domain.has_constrained_integers and (gaining := self._gaining_moves()):
            return self._offer_leaps(gaining)
        if self._singles_left:
            self._neighbours = sorted(self._neighbours, key=lambda one: one.rank)[:_MOST_NEIGHBOURS]
            return self._offer_more_singles()
        if not self._is_thorough:
            return Stop.TOL_X
        moves = self._domain.lattice.compound_moves(self._rng)
        moves = moves[self._domain.lattice.allows(self._centre.point + moves)]
        if len(moves) > _MOST_NEIGHBOURS:  # take the shortest, and choose at random among equally long ones
            lengths = np.abs(moves).sum(axis=1) + self._rng.random(len(moves))
            moves = moves[lengths.argsort()[:_MOST_NEIGHBOURS]]
        return self._offer(self._centre.point + moves, self._on_compounds)

    def _on_compounds(self, samples: list[Sample]) -> int:
        self._add_neighbours(samples)
        self._lines = self._gaining_moves()
        return self._offer(self._model_minima(), self._on_model_minima)

    # Extrapolation without linear constraints

    def _offer_leaps(self, moves: list[Array]) -> int:
        """All gaining moves at once, and the best one twice."""
        together = self._centre.point + np.sign(np.sum(moves, axis=0))
        self._moves_to_best()
        self._leap = moves[0]
        return self._offer_within_bounds(np.array([together, self._centre.point + self._leap]))

    def _offer_within_bounds(self, points: Array) -> int:
        return self._offer(points.clip(self._domain.lower, self._domain.upper), self._on_leaps)

    def _on_leaps(self, samples: list[Sample]) -> int:
        before = self._centre.point
        if not (self._moves_to_best() and np.array_equal(self._centre.point - before, self._leap)):
            return self._offer_singles()
        self._leap = 2 * self._leap
        return self._offer_within_bounds((self._centre.point + self._leap)[np.newaxis])

    # Extrapolation of the compound moves

    def _model_minima(self) -> Array:
        centre, integers, lattice = self._centre, self._domain.integers, self._domain.lattice
        assert self.best
        usable = [one for one in self._neighbours if math.isfinite(one.value - centre.value)]
        rises = np.array([one.value - centre.value for one in usable])
        has_model = self._domain.has_constrained_integers and integers.sum() <= MAX_MODEL_INTEGERS
        if not (has_model and rises.any()):
            return self.points[:0]
        model = LatticeModel(
            centre.point, np.array([one.point for one in usable]) - centre.point, rises, integers
        )
        path = model.descend(self.best.point, lattice.all_moves, lattice)
        places = sorted({math.ceil(share * len(path)) - 1 for share in _PATH_SHARES}, reverse=True)
        return np.array([path[place] for place in places]) if path else self.points[:0]

    def _on_model_minima(self, samples: list[Sample]) -> int:
        if not self._moves_to_best():
            return self._begin_refits()
        if samples and self._centre is samples[0]:  # the model was right, so the old moves say nothing here
            return self._offer_singles()
        self._multiple, self._is_growing = 1, True
        return self._offer_line_point()

    def _offer_line_point(self) -> int:
        """Search along each gaining move in turn. The step doubles until it fails, and then halves."""
        while self._lines:
            if not self._multiple:
                del self._lines[0]
                self._multiple, self._is_growing = 1, True
                continue
            self.points = self._domain.completed(
                (self._centre.point + self._multiple * self._lines[0])[np.newaxis]
            )
            if len(self.points):
                self._phase = self._on_line_point
                return 0
            self._multiple, self._is_growing = self._multiple // 2, False
        return self._offer_singles()

    def _on_line_point(self, samples: list[Sample]) -> int:
        self._is_growing &= self._moves_to_best()
        self._multiple = 2 * self._multiple if self._is_growing else self._multiple // 2
        return self._offer_line_point()

    # Refitting the continuous variables

    def _begin_refits(self) -> int:
        """Under constraints compound moves are refitted too, since one switch may replace another."""
        if not self._domain.continuous.any():
            return Stop.TOL_X
        points = [one.point for one in sorted(self._neighbours, key=lambda one: one.value)]
        if not self._problem.constraints.are_binding:
            points = [point for point in points if self._changes_to(point) == 1]
        self._waiting = points[:_MOST_REFITS]
        return self._offer_refit()

    def _changes_to(self, point: Array) -> float:
        move = np.abs(point - self._centre.point)
        return float(np.where(self._problem.space.choices, move > 0, move).sum())

    def _offer_refit(self) -> int:
        cutoff = math.inf if self._centre.violation else self._centre.value
        return self._refit(self._waiting.pop(0), cutoff, self._after_refit) if self._waiting else Stop.TOL_X

    def _refit(self, point: Array, cutoff: float, then: Phase) -> int:
        known = self._refits.get(point[self._domain.integers].tobytes())
        if known and cutoff <= known.cutoff:
            self.points, self._phase = known.point[np.newaxis], then  # the cache has its value
            return 0
        search: SampleSearch
        if self._models_residuals:
            search = GaussNewton(point, self._step_sizes, self._problem, cutoff=cutoff)
        else:
            search = SQP(point, self._step_sizes, self._problem, self._rng, cutoff=cutoff)
        self.points, self._phase = search.points, partial(self._on_refit_step, search, cutoff, then)
        return 0

    def _on_refit_step(self, search: SampleSearch, cutoff: float, then: Phase, samples: list[Sample]) -> int:
        if not (stop := search.tell_samples(samples)):
            self.points = search.points
            return 0
        if stop == Stop.SUSPICION and search.suspicion:
            return self.suspect(search.suspicion)
        assert search.best
        refit = Refit(search.best.point, cutoff if stop == Stop.CUT_OFF else math.inf)
        self._refits[refit.point[self._domain.integers].tobytes()] = refit
        return then(samples)

    def _after_refit(self, samples: list[Sample]) -> int:
        best, centre = self.best, self._centre
        assert best
        least_gain = _REFIT_GAIN * abs(centre.value)
        has_gained = best.violation < centre.violation / 2 or best.value < centre.value - least_gain
        return self._offer_singles() if has_gained else self._offer_refit()

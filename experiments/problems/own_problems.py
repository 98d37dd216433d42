"""The problems of a user's own suite, and the errors that are kept of each trial."""

import decimal
import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...postprocess.data import Series
from ...postprocess.readers.trial_file import JsonObject
from ...postprocess.suites import FINAL_TARGET, TARGETS
from ..adapters.suite_spec import Make
from ..errors import ProblemError
from ..store.tasks import Task, seed_for
from ..suite import Problem
from .base import TaskProblems
from .own_problem import OwnProblem, problem_name

_RESOLUTION = 8e-4  # of an error. With the rounding below, the stored one is at most 0.1% too high
_RESTART_SPACING = 1.01  # times the evaluations of one kept restart, the next is due
_ROUNDED_UP = decimal.Context(5, decimal.ROUND_CEILING)  # so that no target seems reached that wasn't


class OwnProblems(TaskProblems):
    def __init__(self, task: Task, scratch: Path, make: Make) -> None:
        super().__init__(task, scratch)
        self._make = make

    @contextmanager
    def opened(self, instance: int, record: JsonObject) -> Iterator[OwnProblem]:
        yield (problem := self._new_problem(instance))
        errors, f_opt = problem._errors(), problem._f_opt
        record["evaluations"] = evaluations = problem.evaluations + problem.evaluations_constraints
        record["f_opt"], record["errors"] = f_opt, thinned_errors(errors, has_optimum=f_opt is not None)
        record["definition"] = problem._variables.checksum
        record["restarts"] = _thinned_restarts([time for time in problem._restarts if time < evaluations])
        self._warn_of(problem)

    def finish(self) -> None:
        (self.scratch / self.task.name).mkdir()

    def _new_problem(self, instance: int) -> OwnProblem:
        """Even a suite that draws from the global generators gives every solver and seed the same problem."""
        suite = self.task.experiment.suite.facts.name
        ids = self.task.function, self.task.dimension, instance
        random.seed(seed := seed_for(0, *ids))
        np.random.seed(seed)  # noqa: NPY002
        try:
            problem = self._make(*ids)
        except (Exception, SystemExit) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise ProblemError(f"{problem_name(suite, *ids)}: making it raised {cause}") from error
        if not isinstance(problem, Problem):
            raise ProblemError(
                f"{problem_name(suite, *ids)}: the suite gave a {type(problem).__name__}, and no Problem"
            )
        return OwnProblem(problem, suite, *ids)

    def _warn_of(self, problem: OwnProblem) -> None:
        name, warnings = problem.name, self.warnings
        calls = problem.evaluations + problem.evaluations_constraints
        if problem._nans:
            warnings.setdefault(
                f"NaN from f{problem.id_function}",
                f"{name}: its function returned NaN in {problem._nans:,} of {problem.evaluations:,} calls. "
                "They use up the budget, and are never the best",
            )
        if problem._calls_outside:
            warnings.setdefault(
                "bounds",
                f"{self.task.experiment.name} left the bounds in {problem._calls_outside:,} of {calls:,} "
                f"calls on {name}. Such a point is evaluated where it meets the bounds, or not at all if it "
                "has a NaN",
            )
        if problem.final_target_hit and problem.evaluations == 1:
            warnings.setdefault(
                "start",
                f"{name} was solved by the very first point. If its optimum lies at x0 or at the centre of "
                "the bounds, shift it, or solvers that start there win by luck",
            )


def thinned_errors(errors: Series, has_optimum: bool) -> JsonObject:
    """The falls of the error that change its first three digits, each first hit of a target, and the last.

    Without an optimum, the trial's last value stands in for it. No true optimum is nearer.
    """
    times, values = errors.times.astype(int).tolist(), errors.values.tolist()
    is_kept = np.zeros(len(values) + 1, bool)  # the last place is for the targets that weren't reached
    if has_optimum:
        is_kept[np.searchsorted(-errors.values, -np.append(TARGETS, FINAL_TARGET))] = True
    kept, due = {}, math.inf
    for time, value, is_hit in zip(times, values, is_kept.tolist(), strict=False):
        if is_hit or value <= due:
            kept[time] = float(_ROUNDED_UP.create_decimal(repr(value))) if has_optimum else value
            due = value - _RESOLUTION * (value if has_optimum else min(abs(value), value - values[-1]))
    kept |= zip(times[-1:], values[-1:], strict=True)
    return {"evaluations": list(kept), "values": list(kept.values())}


def _thinned_restarts(times: list[int]) -> list[int]:
    kept = times[:1]
    for time in times:
        if time > kept[-1] * _RESTART_SPACING:
            kept.append(time)
    return kept

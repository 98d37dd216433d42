"""Turns the settings of `minimize` and `create` into an `Optimisation`."""

from collections.abc import Iterable

import numpy as np

from ..engine.archive import Archive
from ..engine.engine import Engine
from ..engine.job import Workload
from ..optimisation import Optimisation
from ..problem.evaluation import Evaluation, Sample
from ..problem.problem import Problem
from ..problem.space import Space
from ..registry import find_solver
from ..restarts.safeguards import Stated
from .settings import Settings


def build_problem(settings: Settings) -> Problem:
    variables = settings.variables
    kinds = settings.integers, settings.logarithmic, variables.choices if variables else None
    masks = (None if kind is None else np.array(kind) for kind in kinds)
    space = Space(np.array(settings.x0), settings.sigma0, np.array(settings.bounds), None, *masks)
    problem = Problem(space, settings.constraints, settings.constraint_tol, settings.loss, settings.noisy)
    problem.names = variables.names if variables else None
    return problem


def build_optimisation(
    settings: Settings,
    rng: np.random.Generator,
    known: Iterable[Evaluation] = (),
    resumed: Sample | None = None,
    has_target: bool = False,
    workload: Workload | None = None,
) -> Optimisation:
    problem = build_problem(settings)
    engine = Engine(
        Archive(problem), rng, workload or Workload(settings.batch_size or 1), settings.batch_size
    )
    stated = Stated(settings.sigma0 is not None, settings.options.get("tol_fun"), has_target)
    make_strategy = find_solver(settings.method).configured(settings.options)
    optimisation = Optimisation.safeguarded(make_strategy, engine, stated, known, resumed)
    optimisation.variables = settings.variables
    return optimisation

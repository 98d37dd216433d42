"""Shares the budget between four methods, by the hypervolume that each has lately gained per evaluation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..portfolio.measurements import Measurements
from ..portfolio.options import PortfolioOptions
from ..portfolio.search_factory import SearchFactory
from ..restarts.base import StartSampler
from ..searches.options import POSITIVE, NonNegative, Options
from .front import BudgetSpent, Front
from .runs import GlobalRuns, LocalRuns, open_front
from .steps import interpolate, mutate

_TURN = 2  # evaluations per variable
_MEMORY = 0.6  # the weight of a turn's gain and cost shrinks by this factor with each later turn
_GREED = 1.5  # a method's share of the evaluations goes with this power of its rate of gain


@dataclass(frozen=True)
class ParetoOptions(Options):
    tol_fun: NonNegative = 3e-5  # of the scalarised runs, as a share of the front's extent
    radius: Annotated[float, POSITIVE] = 5.0  # around the initial solution. COCO's Pareto sets lie there


@dataclass
class _Method:
    take_turn: Callable[[int], None]
    least_weight: float  # where the best method has 1. A run gains nothing until it has reached the front
    gain: float = 0.0
    cost: float = 1.0
    charged: float = 0.0  # all its evaluations, each divided by its weight at the time


def search_front(
    front: Front, starts: StartSampler, options: ParetoOptions, record: Callable[..., None] | None = None
) -> None:
    """Spend the front's budget. After each turn, `record` gets the step size of the global run as `sigma`."""
    dimension = starts.space.dimension
    factory = SearchFactory(PortfolioOptions(options.tol_fun), starts, Measurements(dimension))
    global_runs = GlobalRuns(front, factory)
    methods = [
        _Method(partial(interpolate, front), least_weight=0.01),
        _Method(partial(mutate, front, starts.rng, starts.space.step_size), least_weight=0.03),
        _Method(LocalRuns(front, factory).take_turn, least_weight=0.1),
        _Method(global_runs.take_turn, least_weight=0.7),
    ]
    with suppress(BudgetSpent):
        open_front(front, factory)
        while True:
            method = min(methods, key=lambda method: method.charged)
            hypervolume, evaluations = front.hypervolume, front.evaluations
            method.take_turn(_TURN * dimension)
            if record:
                record(sigma=global_runs.current_step_size())
            cost = max(1, front.evaluations - evaluations)
            method.gain = _MEMORY * method.gain + front.hypervolume - hypervolume
            method.cost = _MEMORY * method.cost + cost
            best_rate = max(other.gain / other.cost for other in methods)
            weight = (method.gain / method.cost / best_rate) ** _GREED if best_rate > 0 else 0.0
            method.charged += cost / max(weight, method.least_weight)

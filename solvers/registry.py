"""Every solver by name: a search, a restart strategy and default options."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .portfolio.options import PortfolioOptions
from .portfolio.scheduler import Portfolio
from .restarts.base import RestartStrategy, StrategyFactory
from .restarts.independent import IndependentRestarts, ResumingRestarts
from .restarts.populations import BIPOP, IPOP, CMARestarts, FixedPopulation
from .searches.base import Search
from .searches.cma.cmaes import kern_strategy
from .searches.cma.elitist import ElitistCMA, ElitistOptions, OneFifthES, OneFifthOptions
from .searches.cma.kl_history import KLOptions
from .searches.cma.parameters import CMAOptions
from .searches.coordinate.coordinate_descent import ACiDOptions, CDOptions, CoordinateDescent
from .searches.coordinate.encodable_searches import EncodedOptions, cauchy_es, eda, encoded_csa_es
from .searches.options import Options, PopulationOptions, override
from .searches.population.idea import IDEA, IDEAOptions
from .searches.population.mboa import MBOA
from .searches.population.shade import lshade

DEFAULT_SOLVER = "portfolio"
MAX_DIMENSION = 200_000
_MOST_FOR_MATRICES = 5000  # variables. A covariance matrix takes 200 MB here, and a search holds several


class CocoSetting(NamedTuple):
    """The start region and the step size on COCO's problems, as shares of half the domain's width."""

    region: float
    step_size: float
    starts_at_centre: bool = False


_LOSHCHILOV = CocoSetting(0.6, 0.3)  # [-3, 3], σ = 1.5
_USUAL = CocoSetting(0.8, 0.4)  # [-4, 4], σ = 2
_WHOLE_DOMAIN = CocoSetting(1.0, 0.5, starts_at_centre=True)  # as `minimize` does with bounds


@dataclass(frozen=True)
class Solver:
    name: str
    summary: str
    make_strategy: Callable[..., RestartStrategy]  # takes the options and the `StartSampler`
    defaults: Options
    coco_setting: CocoSetting = _USUAL

    def check_size(self, size: int, has_constraints_or_integers: bool) -> None:
        """Refuse a problem whose matrices would fill the memory."""
        if size <= _MOST_FOR_MATRICES or (
            self.make_strategy is Portfolio and not has_constraints_or_integers
        ):
            return
        cause, advice = repr(self.name), "method 'portfolio' takes"
        if has_constraints_or_integers:
            cause, advice = "constraints and integers", f"without them, {advice}"
        raise ValueError(
            f"dimension {size} is above the limit of {_MOST_FOR_MATRICES} variables for {cause}: each "
            f"matrix would take {8 * size**2 / 1e9:.1f} GB of memory; {advice} up to {MAX_DIMENSION}"
        )

    def configured(self, options: Mapping[str, Any] | None) -> StrategyFactory:
        return partial(self.make_strategy, override(self.name, self.defaults, options))


def _restarted(make_search: Callable[..., Search], **fixed: bool) -> Callable[..., RestartStrategy]:
    return partial(IndependentRestarts, partial(make_search, **fixed))


def _descent(name: str, summary: str, options: CDOptions) -> Solver:
    return Solver(name, summary, _restarted(CoordinateDescent), options, _LOSHCHILOV)


def _cma(name: str, summary: str, schedule: type[IPOP], options: CMAOptions, **fixed: Any) -> Solver:
    return Solver(name, summary, partial(CMARestarts, schedule, **fixed), options)


def _independent(
    name: str, summary: str, search: Callable[..., Search], options: Options, **fixed: bool
) -> Solver:
    """A search that is restarted at random points. Most new searches need no more."""
    return Solver(name, summary, _restarted(search, **fixed), options)


def _resuming(
    name: str, summary: str, search: Callable[..., Search], options: Options, **fixed: bool
) -> Solver:
    """A search that can stop on a slope, and so is restarted where it ended. See `ResumingRestarts`."""
    return Solver(name, summary, partial(ResumingRestarts, partial(search, **fixed)), options)


_POPULATION = PopulationOptions()
_ALL = (
    Solver("portfolio", "local models, line searches, CMA-ES and evolution; the default", Portfolio,
           PortfolioOptions(), _WHOLE_DOMAIN),
    _descent("acid", "Adaptive Coordinate Descent", ACiDOptions()),
    _descent("acid-ms", "ACiD that skips the mirrored point after a success", ACiDOptions(sequential=True)),
    _descent("acid-a_cmu0.8", "ACiD with the learning rate 0.5/d^0.8", ACiDOptions(cmu_exponent=0.8)),
    _descent("acid-k_succ1.5", "ACiD whose steps grow by 1.5", ACiDOptions(k_succ=1.5)),
    _descent("cd", "coordinate descent along fixed axes", CDOptions()),
    _descent("cd-ms", "cd that skips the mirrored point after a success", CDOptions(sequential=True)),
    _independent("1plus1-cma", "(1+1)-CMA-ES", ElitistCMA, ElitistOptions(), mirrored=False),
    _independent("1plus2ms-cma", "(1+2)-CMA-ES, mirrored, sequential",
                 ElitistCMA, ElitistOptions(), mirrored=True),
    _cma("ipop", "CMA-ES that doubles its population at each restart", IPOP, CMAOptions()),
    _cma("bipop", "ipop interleaved with small, local runs", BIPOP, CMAOptions()),
    _cma("ipop-acma", "ipop with the active covariance update", IPOP, CMAOptions(active=True)),
    _cma("kl-ipop", "ipop with a search history that ends repeated runs", IPOP, KLOptions()),
    _cma("kl-bipop", "bipop whose history ends runs and sets their step size", BIPOP, KLOptions()),
    _cma("kl-restart", "a fixed, large population with the search history", FixedPopulation, KLOptions()),
    _cma("kl-bipop-star", "bipop whose history only ends runs", BIPOP, KLOptions(), history_sets_step=False),
    _independent("cauchy-es", "(1,10)-ES with Cauchy mutations along the axes", cauchy_es, _POPULATION),
    _independent("ae-cauchy-es", "cauchy-es with Adaptive Encoding", cauchy_es, EncodedOptions()),
    _resuming("eda", "Gaussian estimation of distribution algorithm", eda, _POPULATION, encoded=False),
    _resuming("ae-eda", "mean-only EDA with Adaptive Encoding, equal to eda", eda, _POPULATION, encoded=True),
    _independent("ae-csa-es", "CSA-ES with Adaptive Encoding, equal to a CMA-ES",
                 encoded_csa_es, EncodedOptions()),
    _independent("1plus1-es", "(1+1)-ES with the one-fifth success rule", OneFifthES, OneFifthOptions()),
    _independent("csa-es", "ES with cumulative step size",
                 kern_strategy, _POPULATION, learns_covariance=False),
    _independent("cma", "CMA-ES with the constants of 2004",
                 kern_strategy, _POPULATION, learns_covariance=True),
    _resuming("idea", "EDA with a learned Gaussian factorisation", IDEA, IDEAOptions()),
    _independent("mboa", "EDA with decision trees and Gaussian kernels", MBOA, _POPULATION),
    _resuming("l-shade", "success-history differential evolution, for a box", lshade, _POPULATION),
)  # fmt: skip
_SOLVERS = {solver.name: solver for solver in _ALL}
_PAPER_SPELLINGS = {"kl-bipop*": "kl-bipop-star"}


class CocoSolver(NamedTuple):
    name: str
    summary: str
    objectives: int = 1


PARETO = CocoSolver("pareto", "scalarised runs and steps that raise the hypervolume; two objectives", 2)
COCO_SOLVERS = {solver.name: CocoSolver(solver.name, solver.summary) for solver in _ALL} | {
    PARETO.name: PARETO
}


def solver_names() -> list[str]:
    """The names that `method` takes, in any letter case."""
    return list(_SOLVERS)


def find_coco_solver(name: str) -> CocoSolver:
    key = str(name).strip().lower()
    key = _PAPER_SPELLINGS.get(key, key)
    if key in COCO_SOLVERS:
        return COCO_SOLVERS[key]
    close = difflib.get_close_matches(key, COCO_SOLVERS, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the solvers are {', '.join(COCO_SOLVERS)}"
    raise ValueError(f"unknown solver {name!r}; {hint}")


def find_solver(name: str) -> Solver:
    """A solver for one objective."""
    solver = find_coco_solver(name)
    if solver.objectives > 1:
        raise ValueError(
            f"{solver.name} is for COCO's problems with two objectives, through coco_solver; for one "
            f"objective, use {DEFAULT_SOLVER}"
        )
    return _SOLVERS[solver.name]


def wrong_objectives(solver: str, problem: str, objectives: int) -> str:
    """The refusal for a problem that has this many objectives, while the solver takes another number."""
    if objectives > 2:
        return f"{problem} has {objectives} objectives, and no solver of coco-acid takes more than two"
    has, fitting = ("one objective", DEFAULT_SOLVER) if objectives == 1 else ("two objectives", PARETO.name)
    return f"{solver} doesn't fit {problem}, which has {has}; the solver {fitting} does"

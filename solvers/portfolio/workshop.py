"""What the portfolio's parts share: the options, the findings, and the searches that several of them run."""

import math
from dataclasses import dataclass

from ..jit import Array
from ..options import Options
from ..restarts import Starts
from ..searches.base import Start, whole_batches
from ..searches.cma_parameters import tutorial_parameters
from ..searches.cmaes import CMAES
from ..searches.diagonal_cma import DiagonalCMA
from .findings import Findings, Lead
from .limited_memory import LimitedQuasiNewton
from .model import MAX_MODEL_DIMENSION, FitAllowance, QuadraticModel
from .noisy_cma import NoisyCMA
from .quasi_newton import QuasiNewton
from .resolution import Resolution
from .surrogate_cma import SurrogateCMA, Terrain
from .wide_searches import WideQuasiNewton

_WIDEST_BOX = 1e3  # steps; bounds that are further apart don't say where to look
_MOST_FOR_MATRICES = 200  # variables; docs/many-variables.md has the measurement


@dataclass(frozen=True)
class PortfolioOptions(Options):
    """Each switch leaves a part out."""

    tol_fun: float = 0.0  # its runs end by the noise that it measures
    opening: bool = True  # its first step stays, since the probe needs a fair value to start from
    line_search: bool = True
    surrogate: bool = True
    mirroring: bool = True
    local_restarts: bool = True
    cut_off: bool = True
    evolution: bool = True
    ridges: bool = True


class Workshop:
    def __init__(self, options: PortfolioOptions, starts: Starts, findings: Findings) -> None:
        self.options, self.starts, self.findings = options, starts, findings
        self._allowance = FitAllowance(findings.dimension)
        walls, step_size = starts.space.walls, starts.space.step_size
        self.is_boxed = walls is not None and bool((walls[1] - walls[0]).max() < _WIDEST_BOX * step_size)

    @property
    def resolution(self) -> Resolution:
        tolerance = self.starts.tolerance
        return Resolution(self.findings.noise, self.options.tol_fun if tolerance is None else tolerance)

    @property
    def rival(self) -> float:
        """The value above which a run that levels out is cut off."""
        findings = self.findings
        if not self.options.cut_off:
            return math.inf
        if findings.is_stochastic:  # the best value is mere luck
            return findings.camp.level if findings.camp else math.inf
        return findings.best_value

    def descent(self, lead: Lead, shape: Array | None = None) -> QuasiNewton:
        kind = self._fitting(WideQuasiNewton if self.starts.width > 1 else QuasiNewton)
        return kind(self.starts.at(lead.point), lead.value, self.resolution, shape=shape)

    def local_restart(self) -> QuasiNewton:
        """It leaves the rest of a batch to other runs."""
        kind = self._fitting(QuasiNewton)
        return kind(self.starts.draw(), None, self.resolution, self.rival)

    def _fitting(self, kind: type[QuasiNewton]) -> type[QuasiNewton]:
        return kind if self.findings.dimension <= _MOST_FOR_MATRICES else LimitedQuasiNewton

    def cma(self, start: Start, popsize: int, rival: float, factor: Array | None = None) -> SurrogateCMA:
        options, dimension, resolution = self.options, self.findings.dimension, self.resolution
        parameters = tutorial_parameters(
            dimension, popsize := whole_batches(popsize, start.width), active=True
        )
        is_diagonal = dimension > (_MOST_FOR_MATRICES if factor is None else factor.shape[1])
        strategy = (DiagonalCMA if is_diagonal else CMAES)(
            start, parameters, resolution.tolerance, factor=factor
        )
        has_model = options.surrogate and dimension <= MAX_MODEL_DIMENSION
        model = QuadraticModel(dimension, popsize, self._allowance) if has_model else None
        space = self.starts.space
        terrain = Terrain(space.walls, space.units if space.is_integer.any() else None, start.width)
        kind = NoisyCMA if self.findings.is_stochastic else SurrogateCMA
        return kind(strategy, model, options.mirroring, rival, resolution, terrain)

"""The options of the solver `portfolio`."""

from dataclasses import dataclass

from ..searches.options import NonNegative, Options


@dataclass(frozen=True)
class PortfolioOptions(Options):
    """Setting a switch to False leaves out the stages that name it in `table.py`, or a feature of CMA-ES."""

    tol_fun: NonNegative = 0.0  # its searches stop by the noise that it has measured
    bayesian: bool = True  # Bayesian optimisation for the first evaluations in a box
    opening: bool = True  # the descents from x0: the trust region, BFGS, Gauss-Newton and the parallel CMA-ES
    line_search: bool = True  # the search along each axis of a separable function
    local_restarts: bool = True
    evolution: bool = True  # differential evolution
    ridges: bool = True  # the ridge test and the ridge search
    surrogate: bool = True  # CMA-ES ranks its offspring with a quadratic model
    mirroring: bool = True  # CMA-ES uses mirrored orthogonal sampling
    cut_off: bool = True  # a run ends early if it levels out above the best value

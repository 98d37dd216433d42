"""The constants of CMA-ES, apart from its state."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...numerics.arrays import Array
from ..options import PopulationOptions, checked_popsize

_NOISY_SELECTION = 1.5  # a power on the weights. The extreme ranks are the most reliable under noise
_REPULSION = 0.4  # the weight of the worst offspring, over that of the best


@dataclass(frozen=True)
class CMAOptions(PopulationOptions):
    active: bool = False  # also learn from the worse half, with negative weights


@dataclass(frozen=True)
class CMAParameters:
    dimension: int
    weights: Array  # one per offspring, best first; the positive ones sum to 1
    mu_eff: float
    step_path_rate: float  # c_σ
    damping: float  # d_σ
    path_rate: float  # c_c
    rank_one_rate: float  # c_1
    rank_mu_rate: float  # c_µ
    stalls_path: bool = True  # h_σ: hold the evolution path while the step size is growing fast
    mean_weights: Array | None = None  # for the mean, if they aren't the positive `weights`

    @property
    def popsize(self) -> int:
        return self.weights.size


def default_popsize(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


def expected_norm(dimension: int) -> float:
    """E‖N(0, I)‖."""
    return math.sqrt(2) * math.exp(math.lgamma((dimension + 1) / 2) - math.lgamma(dimension / 2))


def selection_mass(weights: Array) -> float:
    """µ_eff."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _log_weights(popsize: int, dimension: int) -> tuple[Array, Array]:
    """The weights of the better half and of the rest, summing to 1 and -1."""
    raw = math.log((popsize + 1) / 2) - np.log(np.arange(1.0, checked_popsize(popsize, dimension) + 1))
    better, worse = raw[: popsize // 2], np.minimum(raw[popsize // 2 :], 0)
    return better / better.sum(), worse / -worse.sum()


@lru_cache(maxsize=32)
def tutorial_parameters(dimension: int, popsize: int, active: bool) -> CMAParameters:
    """The defaults of Hansen's CMA-ES tutorial (2016)."""
    better, worse = _log_weights(popsize, dimension)
    mu_eff = selection_mass(better)
    step_path_rate = (mu_eff + 2) / (dimension + mu_eff + 5)
    rank_one_rate = 2 / ((dimension + 1.3) ** 2 + mu_eff)
    rank_mu_rate = min(1 - rank_one_rate, 2 * (mu_eff - 2 + 1 / mu_eff) / ((dimension + 2) ** 2 + mu_eff))
    negative_mass = min(
        1 + rank_one_rate / rank_mu_rate,
        1 + 2 * selection_mass(worse) / (mu_eff + 2),
        (1 - rank_one_rate - rank_mu_rate) / (dimension * rank_mu_rate),  # keeps C positive definite
    )
    return CMAParameters(
        dimension,
        np.concatenate([better, worse * negative_mass * active]),
        mu_eff,
        step_path_rate,
        damping=1 + 2 * max(0, math.sqrt((mu_eff - 1) / (dimension + 1)) - 1) + step_path_rate,
        path_rate=(4 + mu_eff / dimension) / (dimension + 4 + 2 * mu_eff / dimension),
        rank_one_rate=rank_one_rate,
        rank_mu_rate=rank_mu_rate,
    )


def for_noise(parameters: CMAParameters) -> CMAParameters:
    """The mean also moves away from the worse half (Arnold 2006), which averages out more noise.

    With mirrored samples, each pair then acts like a central difference.
    """
    better = parameters.weights.clip(0) ** _NOISY_SELECTION
    weights = (better - _REPULSION * better[::-1]) / ((1 + _REPULSION) * better.sum())
    return replace(parameters, mean_weights=weights, mu_eff=1 / float(weights @ weights))


def kern_parameters(dimension: int, popsize: int, learns_covariance: bool) -> CMAParameters:
    """Kern 2004, equations 14 and 15, with µ_eff for µ since recombination is weighted."""
    better, worse = _log_weights(popsize, dimension)
    mu_eff = selection_mass(better)
    step_path_rate = 10 / (dimension + 20)
    rank_one = 2 / (dimension + math.sqrt(2)) ** 2
    rank_mu = min(1, (2 * mu_eff - 1) / ((dimension + 2) ** 2 + mu_eff))
    covariance_rate = (rank_one / mu_eff + (1 - 1 / mu_eff) * rank_mu) * learns_covariance  # c_cov
    return CMAParameters(
        dimension,
        np.concatenate([better, 0 * worse]),
        mu_eff,
        step_path_rate,
        damping=max(1, 3 * mu_eff / (dimension + 10)) + step_path_rate,
        path_rate=4 / (dimension + 4),
        rank_one_rate=covariance_rate / mu_eff,
        rank_mu_rate=covariance_rate * (1 - 1 / mu_eff),
        stalls_path=False,
    )

"""How precise a function's values are. Random noise, rounded values and rounded inputs all count as noise."""

from typing import NamedTuple

from .arrays import EPSILON

# Levels of noise, as a share of the value:
_COARSE = 1e-9  # above this, a forward difference has fewer than five correct digits
ROUGH_NOISE = 1e-5  # above this, the bottom of a basin can't be told from a step or a ripple


class NoiseEstimate(NamedTuple):
    """The noise near one point."""

    value: float  # of the function there, with the noise averaged out
    deviation: float  # the standard deviation of the values from a smooth function
    is_rounding: bool = False  # nearby points had equal values


class NoiseModel:
    """Predicts the noise at any value, from the estimates so far.

    Noise is assumed to shrink in proportion to the value, as rounding errors do. If it doesn't, a search
    stalls, and the estimate that is made there corrects the model.
    """

    def __init__(self) -> None:
        self.relative = EPSILON  # the least ratio of deviation to value in any estimate
        self._latest: NoiseEstimate | None = None

    def add(self, estimate: NoiseEstimate) -> None:
        size = max(abs(estimate.value), estimate.deviation)
        relative = estimate.deviation / size if size else 0.0
        self.relative = max(EPSILON, relative if self._latest is None else min(self.relative, relative))
        self._latest = estimate._replace(value=size)

    def at(self, value: float) -> float:
        """The standard deviation to expect at this value."""
        size, latest = abs(value), self._latest
        if latest is None or not latest.deviation:
            return self.relative * size
        return max(self.relative * size, latest.deviation * min(1.0, size / latest.value))

    def is_coarse_at(self, value: float) -> bool:
        return self.at(value) > _COARSE * abs(value)

    def is_rough_at(self, value: float) -> bool:
        return self.at(value) > ROUGH_NOISE * abs(value)


class Resolution(NamedTuple):
    """The two reasons for which a change of f may be too small to pursue."""

    noise: NoiseModel
    tol_fun: float

    def at(self, value: float, times_noise: float, times_tol_fun: float = 10.0) -> float:
        """The least change of this value that counts as a gain."""
        return max(times_noise * self.noise.at(value), times_tol_fun * self.tol_fun)

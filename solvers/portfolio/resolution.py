"""The least change of a value that is worth an evaluation."""

from typing import NamedTuple

from ..noise import Noise


class Resolution(NamedTuple):
    noise: Noise
    tolerance: float  # `tol_fun`

    def at(self, value: float, noises: float, tolerances: float = 10.0) -> float:
        return max(noises * self.noise.at(value), tolerances * self.tolerance)

"""Smooth functions with one known minimum, as a user might meet them: rounded, noisy, in any units."""

import math
from typing import NamedTuple

import numpy as np


def _valley(z):
    return float(np.sum(100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2))


# Each is zero at zero, and has no other stationary point; the valley is Rosenbrock's, which needs d < 4.
SHAPES = {
    "bowl": lambda z: float(z @ z),
    "quartic": lambda z: float(z @ z) ** 2,
    "hyperbola": lambda z: float(z @ z) / (1 + math.sqrt(1 + z @ z)),
    "well": lambda z: -math.expm1(-float(z @ z) / 50),
    "exponential": lambda z: float(np.sum(np.expm1(z) - z)),
    "valley": lambda z: _valley(z[:3]) + float(z[3:] @ z[3:]),
}
# How the value is blurred, and by which share of itself.
PRECISIONS = {
    "float64": (lambda value, rng: value, 2e-16),
    "float32": (lambda value, rng: float(np.float32(value if value < 1e38 else np.inf)), 1e-7),
    "4 digits": (lambda value, rng: float(f"{value:.4g}"), 1e-3),
    "noise 1e-6": (lambda value, rng: value * (1 + 1e-6 * rng.standard_normal()), 1e-6),
    "noise 1e-3": (lambda value, rng: value * (1 + 1e-3 * rng.standard_normal()), 1e-3),
    "float32 inputs": (lambda value, rng: value, 2e-16),
}
BOXES = "none", "tight", "huge", "one-sided"


class SmoothProblem(NamedTuple):
    shape: str
    precision: str
    box: str
    dimension: int
    condition: float
    offset: float
    value_unit: float
    decades: float  # that the variables' units span
    seed: int

    def build(self):
        """The function, x0, the bounds, and whether a point is as good as the precision allows."""
        rng, d = np.random.default_rng(self.seed), self.dimension
        blur, error = PRECISIONS[self.precision]
        units = 10 ** rng.uniform(-self.decades / 2, self.decades / 2, d)
        matrix = np.linalg.qr(rng.standard_normal((d, d)))[0]
        matrix = np.geomspace(1, self.condition**0.5, d)[:, None] * matrix
        best, x0 = rng.uniform(1, 3, d), rng.uniform(0.3, 4, d) * units

        def excess(x):
            with np.errstate(all="ignore"):
                return SHAPES[self.shape]((matrix @ (x / units - best)).clip(-1e30, 1e30))

        def function(x):
            x = x.clip(-1e38, 1e38).astype(np.float32) if self.precision == "float32 inputs" else x
            return self.value_unit * blur(self.offset + excess(x), rng)

        def is_minimum(x):
            return excess(x) <= 1e-6 * min(1, excess(x0)) + 100 * error * abs(self.offset)

        boxes = None, [(0, 5 * u) for u in units], [(-1e10, 1e10)] * d, [(0, None)] * d
        makes_other_minima = self.shape == "valley" and self.box != "huge"  # where a bound cuts the valley
        return function, x0, None if makes_other_minima else boxes[BOXES.index(self.box)], is_minimum

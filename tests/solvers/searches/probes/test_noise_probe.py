import numpy as np
import pytest
from scipy import optimize
from searching import run

from coco_acid.solvers import minimize
from coco_acid.solvers.numerics.noise import NoiseEstimate, NoiseModel
from coco_acid.solvers.numerics.sampling import random_direction
from coco_acid.solvers.searches.probes.noise_probe import Effort, NoiseProbe

POINT = np.array([0.31, -0.72, 1.23])  # where Rosenbrock's function is 121
RNG = np.random.default_rng(0)
ROUNDED = 12**-0.5  # the deviation of an error that is uniform within one unit


def estimate(function, seed, effort):
    direction = random_direction(np.random.default_rng(seed), 3)
    probe = NoiseProbe(POINT, function(POINT), direction, 1e-7, 0.1, effort)
    _, calls = run(probe, function)
    return probe.estimate, calls


@pytest.mark.parametrize("effort", [Effort.QUICK, Effort.THOROUGH])
@pytest.mark.parametrize(
    ("function", "deviation"),
    [
        (lambda x: optimize.rosen(x) + 1e-3 * RNG.standard_normal(), 1e-3),
        (lambda x: float(np.float32(optimize.rosen(x))), 2.0**-17 * ROUNDED),
        (lambda x: round(optimize.rosen(x), 2), 1e-2 * ROUNDED),
        (lambda x: optimize.rosen(x.round(4)), 1e-4 * ROUNDED * np.linalg.norm(optimize.rosen_der(POINT))),
    ],
    ids=["noise", "float32", "decimals", "inputs"],
)
def test_an_estimate_is_the_true_deviation(function, deviation, effort):
    deviations = [estimate(function, seed, effort)[0].deviation for seed in range(15)]
    assert deviation / 2 < np.median(deviations) < deviation * 2


def test_an_exact_function_costs_one_evaluation():
    noise, calls = estimate(optimize.rosen, 0, Effort.QUICK)
    assert (noise.deviation, calls) == (0, 1)


def test_two_estimates_tell_added_noise_from_relative_noise():
    added, relative = NoiseModel(), NoiseModel()
    for value in 1e4, 1.0:
        added.add(NoiseEstimate(value, 1e-3))
        relative.add(NoiseEstimate(value, 1e-3 * value))
    assert (added.at(100), relative.at(100)) == pytest.approx((1e-3, 0.1))


@pytest.mark.parametrize("dimension", [2, 5, 16])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: optimize.rosen(x.astype(np.float32)),
        lambda x: float(f"{optimize.rosen(x):.5g}"),
        lambda x: optimize.rosen(x) * (1 + 1e-5 * np.sin(1e8 * x.sum())),
    ],
    ids=["float32", "5 digits", "ripple"],
)
def test_the_first_run_solves_an_imprecise_valley(function, dimension):
    result = minimize(function, np.zeros(dimension), max_restarts=0, seed=1)
    assert result.success
    assert result.fun < 1e-8
    assert result.nfev < 600 * dimension

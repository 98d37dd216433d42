import numpy as np
import pytest
from objectives import ert, rotated_ellipsoid, sphere
from scipy import optimize, stats

from coco_acid.solvers import minimize
from coco_acid.solvers.noise import Noise
from coco_acid.solvers.portfolio.brent_step import BrentSTEP
from coco_acid.solvers.portfolio.local_model import LocalModel, ball_minimum
from coco_acid.solvers.portfolio.model import FitAllowance, QuadraticModel, kendall_tau
from coco_acid.solvers.portfolio.probe import Probe
from coco_acid.solvers.portfolio.quasi_newton import QuasiNewton
from coco_acid.solvers.portfolio.resolution import Resolution
from coco_acid.solvers.portfolio.surrogate_cma import mirror_orthogonally
from coco_acid.solvers.searches.base import Start, Stop

EXACT = Resolution(Noise(), 1e-12)


def start_at(point):
    side = np.full(len(point), 5.0)
    return Start(np.array(point, float), 1.0, -side, side, np.random.default_rng(0))


def run(search, function):
    """The stop, and the evaluations until then."""
    evaluations = stop = 0
    while not stop:
        evaluations += len(search.points)
        stop = search.tell(np.array([function(x) for x in search.points]))
    return stop, evaluations


def rastrigin(x):
    return float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def test_quasi_newton_learns_the_inverse_hessian():
    matrix = np.random.default_rng(0).standard_normal((4, 4))
    search = QuasiNewton(start_at([1, 2, 3, 4]), None, EXACT, optimism=100)
    search.pause_at = 5
    run(search, lambda x: sphere(matrix @ x) / 2)
    np.testing.assert_allclose(search.basis.T @ search.basis @ matrix.T @ matrix, np.eye(4), atol=0.1)


def test_quasi_newton_keeps_up_with_scipy_s_bfgs():
    search = QuasiNewton(start_at([0] * 8), None, EXACT, optimism=100)
    stop, evaluations = run(search, optimize.rosen)
    peer = optimize.minimize(optimize.rosen, np.zeros(8), method="BFGS")
    assert stop == Stop.NO_GAIN
    assert search.value < peer.fun
    assert evaluations < 1.2 * peer.nfev


@pytest.mark.parametrize(
    ("function", "separable"), [(rastrigin, True), (optimize.rosen, False), (rotated_ellipsoid(4, 2), False)]
)
def test_the_probe_tells_separable_functions(function, separable):
    probe = Probe(start_at([0] * 4), function(np.zeros(4)), Noise())
    assert run(probe, function)[1] <= 6
    assert probe.is_separable == separable


def test_brent_step_finds_the_global_optimum_of_a_separable_function():
    search = BrentSTEP(start_at([-4] * 6), rastrigin(np.full(6, -4.0)), EXACT)
    run(search, rastrigin)
    np.testing.assert_allclose(search.point, 1.3, atol=1e-5)


def test_the_model_recovers_a_quadratic_in_any_frame():
    rng, f = np.random.default_rng(0), rotated_ellipsoid(3, 100)
    model, points = QuadraticModel(3, 8, FitAllowance(3)), rng.standard_normal((20, 3))
    model.add(points, np.array([f(x - 0.5) for x in points]))
    assert model.fit(np.ones(3), 0.7, np.tril(rng.random((3, 3))) + np.eye(3))
    np.testing.assert_allclose(model.minimiser(), 0.5, atol=1e-4)
    assert model.agreement(15) == 1


def test_the_local_model_recovers_a_quadratic():
    rng, model = np.random.default_rng(0), LocalModel(3)
    positions, gradient, root = (
        rng.uniform(-1, 1, (40, 3)),
        rng.standard_normal(3),
        rng.standard_normal((3, 3)),
    )
    rises = positions @ gradient + np.square(positions @ root).sum(axis=1) / 2
    assert model.fit(positions, rises, np.zeros(40), 0.0)
    np.testing.assert_allclose(model.gradient, gradient, atol=1e-3)
    np.testing.assert_allclose(model.hessian, root @ root.T, atol=1e-3)


def test_the_local_model_s_quadratics_touch_it():
    positions = np.random.default_rng(0).uniform(-1, 1, (25, 3))
    model, step = LocalModel(3), np.array([0.3, -0.2, 0.5])
    assert model.fit(positions, np.array([optimize.rosen(x) - 2 for x in positions]), np.zeros(25), 0.0)
    gradient, hessian = model.quadratic_at(step)
    np.testing.assert_allclose(gradient + hessian @ step, optimize.approx_fprime(step, model.rise), rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_sample_beats_the_ball_minimum(seed):
    rng = np.random.default_rng(seed)
    matrix, gradient = rng.standard_normal((3, 3)), rng.standard_normal(3) * (seed % 3)
    hessian = matrix @ matrix.T + 2 * np.eye(3) if seed % 2 else matrix + matrix.T
    steps = rng.uniform(-1, 1, (20_000, 3))
    steps = np.vstack([ball_minimum(gradient, hessian)[0], steps[(steps**2).sum(axis=1) < 1]])
    values = steps @ gradient + (steps @ hessian * steps).sum(axis=1) / 2
    assert steps[0] @ steps[0] <= 1.02
    assert values.argmin() == 0


def test_kendall_s_tau_is_scipy_s():
    first, second = np.random.default_rng(0).random((2, 30))
    assert kendall_tau(first, second) == pytest.approx(stats.kendalltau(first, second).statistic)


def test_mirrored_samples_are_orthogonal_and_keep_their_lengths():
    normals = np.random.default_rng(0).standard_normal((12, 3))
    squares = (normals[3:6] ** 2).sum(axis=1)
    mirror_orthogonally(normals)
    np.testing.assert_allclose(normals[3:6] @ normals[3:6].T, np.diag(squares), atol=1e-12)
    assert np.array_equal(normals[6:], -normals[:6])


def test_the_surrogate_pays_on_a_noisy_valley():
    def cost(surrogate):
        f, noise = rotated_ellipsoid(6), np.random.default_rng(0)
        settings = {"target": 1e-8, "options": {"surrogate": surrogate}}
        runs = [
            minimize(lambda x: f(x) * (1 + 0.01 * noise.random()), np.ones(6), seed=seed, **settings)
            for seed in range(5)
        ]
        return sum(result.nfev for result in runs)

    assert 2 * cost(True) < cost(False)


@pytest.mark.parametrize(("part", "function"), [("opening", 9), ("line_search", 3), ("local_restarts", 22)])
def test_each_part_earns_its_place(part, function):
    without = ert("portfolio", function, 5, budget=1000, options={part: False})
    assert 1.3 * ert("portfolio", function, 5, budget=1000) < without


@pytest.mark.parametrize("function", [6, 7, 13, 15, 16, 17, 18])
def test_never_three_times_slower_than_bipop(function):
    assert ert("portfolio", function, 5, instances=8) < 3 * ert("bipop", function, 5, instances=8)


def test_a_good_start_with_a_small_step_is_used_on_a_noisy_function():
    noise = np.random.default_rng(0)
    result = minimize(
        lambda x: min(1, sphere(x - 900)) * (1 + noise.random()),
        [900.2, 899.7],
        0.2,
        bounds=[(-1000, 1000)] * 2,
        max_evals=600,
        seed=0,
    )
    assert result.fun < 1e-6

import math
from itertools import islice

import numpy as np
import pytest

from coco_acid.experiments.papers import kern, loshchilov, yamaguchi
from coco_acid.experiments.papers.claims import as_markdown, close_to, fewer
from coco_acid.experiments.papers.functions import median_trace, scaled
from coco_acid.experiments.papers.lab import Lab, ert
from coco_acid.experiments.papers.loshchilov_bbob import _best_share_of_2009


def test_verdicts_are_computed():
    claims = [close_to("a", 100, 120, 1.3), close_to("b", 100, 70, 1.3), fewer("c", math.inf, math.inf)]
    assert [claim.holds for claim in claims] == [True, False, False]
    assert as_markdown("title", claims, [], []).count("NOT reproduced") == 2


def test_the_scaled_rastrigin_function_is_kern_s():
    x = np.random.default_rng(0).standard_normal(10)
    y = 10 ** (np.arange(10) / 9) * x
    expected = 100 + (y**2 - 10 * np.cos(2 * np.pi * y)).sum()
    assert scaled("ellipsoid", 10, 10, None, ripple=10)(x[None])[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("function", "solver", "popsize", "paper", "factor"),
    [
        ("plane", "1plus1-es", 1, 790, 1.3),
        ("sphere", "csa-es", 10, 2192, 1.3),
        ("rotated cigar", "cma", 10, 3840, 1.3),
        ("rotated ellipsoid", "idea", 1600, 58370, 3),
        ("Rastrigin", "idea", 400, 1_280_000, 3),
        ("ellipsoid", "mboa", 100, 62300, 3),
        ("diagonal plane", "mboa", 100, 40964, 3),
    ],
)
def test_table_iv_of_kern(function, solver, popsize, paper, factor):
    """By the median of three runs. If the first two are close to the paper, so is that median."""

    def is_close(trace):
        return paper / factor < trace.running_time < paper * factor

    runs = (kern._run(function, solver, popsize, seed, factor * paper) for seed in range(3))
    first_two = [next(runs), next(runs)]
    assert all(map(is_close, first_two)) or is_close(median_trace([*first_two, *runs]))


def test_dichotomy_converges_at_the_proven_rate():
    assert loshchilov._convergence("CD, k_succ 0.5", 10, 11)[0] == pytest.approx(-math.log(2) / 2, rel=0.05)


def test_only_the_step_size_selection_solves_the_double_sphere():
    def misses(variant):
        return (seed for seed in range(5) if not yamaguchi._double_sphere(variant, seed).found_optimum)

    *others, proposed = yamaguchi._VARIANTS
    more = len(list(misses(proposed))) + 1
    assert [len(list(islice(misses(variant), more))) for variant in others] == [more, more]


def test_the_lab_runs_bbob_and_writes_figures(tmp_path):
    lab = Lab(tmp_path, quick=True, jobs=1)
    data = lab.bbob("part", {"slow": ("cd", {"k_succ": 8}), "fast": ("cd", {})}, [1], [2], 3, 1000)
    assert ert(data["fast"][1, 2]) < ert(data["slow"][1, 2])
    loshchilov._figure_2(lab)
    assert (tmp_path / "figure-2.png").stat().st_size > 10_000
    assert _best_share_of_2009(1000)[0] < _best_share_of_2009(20_000)[0] < 0.6

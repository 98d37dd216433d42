"""How often 95% intervals hold the truth, when a tenth of the data points are wild.

Run: python benchmarks/intervals.py
"""

import argparse
import itertools

import numpy as np
from joblib import Parallel, delayed
from problems import Array
from scipy import stats

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize, profile

LOSSES = "linear", "soft_l1", "huber", "cauchy", "arctan"
TIMES = np.linspace(0, 5, 60)
MODELS = {  # with their true parameters
    "a decay": (lambda p: p[0] * np.exp(-p[1] * TIMES) + p[2], [3.0, 0.9, 0.5]),
    "a peak": (lambda p: p[0] * np.exp(-0.5 * ((TIMES - p[1]) / p[2]) ** 2) + p[3], [2.0, 2.2, 0.6, 1.0]),
}
DEVIATION, WILD = 0.05, 20.0  # wild points have this many times the deviation of the others


def trial(name: str, loss: str, f_scale: float, seed: int) -> Array:
    """The share of the parameters whose truth lies within their interval, by stderr and by the profile."""
    (model, truth), rng = MODELS[name], np.random.default_rng(seed)
    is_wild = rng.permutation(TIMES.size) < TIMES.size // 10
    data = model(truth) + DEVIATION * np.where(is_wild, WILD, 1.0) * rng.standard_normal(TIMES.size)

    def residuals(parameters: Array) -> Array:
        with np.errstate(all="ignore"):
            return model(parameters) - data

    arguments = {"residuals": True, "loss": loss, "f_scale": f_scale * DEVIATION, "seed": seed}
    result = minimize(residuals, 1.1 * np.array(truth), max_restarts=0, **arguments)
    margins = stats.t.ppf(0.975, TIMES.size - len(truth)) * result.stderr
    index = seed % len(truth)  # a profile takes longer, so the parameters take turns
    low, high = profile(residuals, result, parameters=index, **arguments).intervals[index]
    return np.array([np.mean(np.abs(result.x - truth) <= margins), low <= truth[index] <= high])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=500, help="for each model and loss")
    parser.add_argument("--f-scale", type=float, default=2.0, help="in deviations of the good points")
    arguments = parser.parse_args()
    calls = itertools.product(LOSSES, MODELS, range(arguments.fits))
    found = Parallel(-1)(delayed(trial)(name, loss, arguments.f_scale, seed) for loss, name, seed in calls)
    shares = np.reshape(found, (len(LOSSES), len(MODELS), -1, 2)).mean(axis=2).reshape(len(LOSSES), -1)
    header = ["loss", *(f"{name}, by {way}" for name in MODELS for way in ("stderr", "profile"))]
    print(
        aligned(
            [
                header,
                *(
                    [loss, *(f"{share:.1%}" for share in row)]
                    for loss, row in zip(LOSSES, shares, strict=True)
                ),
            ]
        )
    )


if __name__ == "__main__":
    main()

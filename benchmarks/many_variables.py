"""The portfolio's microseconds per evaluation, less the function's, and its memory, in many variables.

Each figure is from a process of its own. Run on an idle machine: python benchmarks/many_variables.py
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from coco_acid.postprocess.formats import aligned
from coco_acid.solvers import minimize

_NOISE = np.random.default_rng(0)
FUNCTIONS = {  # which lead to the line searches, to BFGS and to the evolution strategy
    "separable": lambda x: np.square(x - 1).sum(),
    "chained": lambda x: np.square(x[1:] - x[:-1] ** 2).sum() + np.square(x - 1).sum(),
    "noisy": lambda x: np.square(x - 1).sum() * np.exp(0.1 * _NOISE.standard_normal()),
}


def measure(name: str, dimension: int, budget: int) -> tuple[float, float]:
    """Microseconds and megabytes."""
    function, inside = FUNCTIONS[name], 0.0

    def timed(x: np.ndarray) -> float:
        nonlocal inside
        began = time.perf_counter()
        value = function(x)
        inside += time.perf_counter() - began
        return value

    with threadpool_limits(1):
        for size in 1001, dimension:  # the first loads the kernels
            x0, inside, began = np.linspace(-2, -1, size), 0.0, time.perf_counter()
            result = minimize(timed, x0, bounds=[(-5, 5)] * size, max_evals=budget * size, seed=1)
    seconds = time.perf_counter() - began - inside
    return 1e6 * seconds / result.nfev, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", nargs="+", type=int, default=[2000, 20_000])
    parser.add_argument("--budget", type=int, default=6, help="evaluations per dimension")
    arguments = parser.parse_args()
    rows = [["", *(f"{dimension}-D" for dimension in arguments.dimensions), "last / first"]]
    for name in FUNCTIONS:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            figures = [pool.submit(measure, name, d, arguments.budget).result() for d in arguments.dimensions]
        cells = [f"{microseconds:.1f} µs, {megabytes:.0f} MB" for microseconds, megabytes in figures]
        rows.append([name, *cells, f"{figures[-1][0] / figures[0][0]:.1f}"])
    print(aligned(rows))


if __name__ == "__main__":
    main()

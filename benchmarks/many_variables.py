"""The portfolio's microseconds per evaluation, less the function's, and its memory, in many variables.

Each figure is from a process of its own. Run on an idle machine: python benchmarks/many_variables.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIMENSIONS = 2000, 20_000, 100_000
CASES = {  # a function that leads to that stage, and a budget that gets there
    "line searches": (lambda x: (x - 1) @ (x - 1), lambda d: 2 * d),
    "BFGS": (lambda x: (x - 1) @ (x - 1) + (x[:-1] @ x[1:]) ** 2, lambda d: 2 * d + 100),
    "CMA-ES": (lambda x: np.nan if x[0] == -2 else x @ x, lambda d: 3000),  # x0 has no value
}


def measure(name: str, dimension: int) -> tuple[float, float]:
    """Microseconds and megabytes."""
    (function, budget), inside = CASES[name], 0.0

    def timed(x: np.ndarray) -> float:
        nonlocal inside
        began = time.perf_counter()
        value = function(x)
        inside += time.perf_counter() - began
        return value

    with threadpool_limits(1):
        for size in 201, dimension:  # the first loads the kernels
            x0, inside, began = np.linspace(-2, -1, size), 0.0, time.perf_counter()
            result = minimize(timed, x0, bounds=[(-5, 5)] * size, max_evals=budget(size), seed=1)
    seconds = time.perf_counter() - began - inside
    return 1e6 * seconds / result.nfev, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    rows = [["", *(f"{dimension}-D" for dimension in DIMENSIONS), "second / first"]]
    for name in CASES:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            figures = [pool.submit(measure, name, d).result() for d in DIMENSIONS]
        cells = [f"{microseconds:.1f} µs, {megabytes:.0f} MB" for microseconds, megabytes in figures]
        rows.append([name, *cells, f"{figures[1][0] / figures[0][0]:.1f}"])
    print(aligned(rows))


if __name__ == "__main__":
    main()

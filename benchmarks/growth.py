"""How the solver's time and memory per point grow, from a usual size of a job to ten times that.

Run on an idle machine: python benchmarks/growth.py
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import create, minimize


def pending_points(count: int) -> int:
    """Each point comes back once the queue has turned over about once."""
    optimizer, rng, turns = create("portfolio", bounds=[(-4, 5)] * 5, seed=1), np.random.default_rng(0), 6000
    queue = list(optimizer.ask(count))
    for _ in range(turns):
        x = queue.pop(rng.integers(count))
        optimizer.tell([x], [x @ x])
        queue += list(optimizer.ask(1))
    return count + turns


def integers(count: int) -> int:
    bounds = [(-4, 5)] * count
    return minimize(
        lambda x: (x - 1.3) @ (x - 1.3), bounds=bounds, integrality=True, max_evals=50, seed=1
    ).nfev


def three_integers(width: int, calls: int) -> int:
    """The minimum is found within ten calls. After that, the searches find few new points."""
    arguments = {"bounds": [(-width, width)] * 3, "constraints": LinearConstraint([1, -1, 1], 2, 2)}
    return minimize(
        lambda x: (x - 1.3) ** 2 @ [1, 2, 3], integrality=True, max_evals=calls, seed=1, **arguments
    ).nfev


JOBS = {
    "pending points": (pending_points, 300),
    "integers, with 50 calls": (integers, 500),
    "width of a grid under an equality": (lambda width: three_integers(width, 300), 1000),
    "calls on such a grid": (lambda calls: three_integers(10_000, calls), 300),
}


def measure(job: Callable[[int], int], size: int) -> tuple[float, float]:
    """Milliseconds per point, and the peak of the memory in MB."""
    job(size)  # which compiles
    start = time.process_time()
    points = job(size)
    seconds = time.process_time() - start
    tracemalloc.start()
    job(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * seconds / points, peak / 1e6


def main() -> None:
    rows = [["", "size", "ms per point", "MB", "size", "ms per point", "MB", "time ratio"]]
    for name, (job, size) in JOBS.items():
        (usual, memory), (large, more_memory) = measure(job, size), measure(job, 10 * size)
        cells = (
            f"{size} {usual:.2f} {memory:.1f} {10 * size} {large:.2f} {more_memory:.1f} {large / usual:.1f}"
        )
        rows.append([name, *cells.split()])
    print(aligned(rows))


if __name__ == "__main__":
    main()

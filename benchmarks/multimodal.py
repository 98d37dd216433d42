"""Mean ranks on ESA's GTOP trajectory problems and on CEC 2017 in 10-D, by the median final value.

All start from the same random points, and start again if they end early. The peers' results are cached.
Run with the `benchmarks` extra: python benchmarks/multimodal.py
"""

import argparse
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from multimodal_trials import BUDGETS, PEERS, SUITES, best_values, peer_values
from problems import Array, Function
from scipy import optimize, stats

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

DIGITS = 8  # CEC counts an error below 1e-8 as none


def ours(method: str, options: dict, f: Function, x0: Array, bounds: optimize.Bounds, budget: int, seed: int):
    minimize(f, x0, method=method, bounds=bounds, max_evals=budget, seed=seed, options=options)


def medians(solver: str, options: dict, name: str, seeds: range) -> Array:
    """One for each budget."""
    if solver in PEERS:
        return np.median([peer_values(solver, name, seed) for seed in seeds], axis=0)
    solve = partial(ours, solver, options)  # it plans by its budget, so each gets a run of its own
    return np.median(
        [[best_values(solve, name, s, (budget,))[0] for budget in BUDGETS] for s in seeds], axis=0
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", *PEERS])
    parser.add_argument("--without", nargs="+", default=[], help="stages of the portfolio")
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--each", action="store_true", help="print each problem's medians")
    arguments = parser.parse_args()
    solvers, seeds = arguments.solver, range(1, arguments.seeds + 1)
    options = dict.fromkeys(arguments.without, False)
    rows = [["mean rank", *solvers]]
    for suite, names in SUITES.items():
        calls = [delayed(medians)(solver, options, name, seeds) for name in names for solver in solvers]
        table = np.reshape(Parallel(-1)(calls), (len(names), len(solvers), -1)).round(DIGITS)
        for budget, block in zip(BUDGETS, table.transpose(2, 0, 1), strict=True):
            ranks = stats.rankdata(block, axis=1).mean(axis=0)
            rows.append([f"{suite}, {budget}·d", *(f"{rank:.2f}" for rank in ranks)])
            if arguments.each:
                rows += [[f"  {n}", *(f"{v:.5g}" for v in row)] for n, row in zip(names, block, strict=True)]
    print(aligned(rows))


if __name__ == "__main__":
    main()

"""How often `success` denies a true minimum, and how often it passes a wrong point.

A point is a true minimum if f is within 1e-8 of its least value, and wrong if it is over 1e-5 above that.
Both limits are widened by the rounding of f. Run with the `benchmarks` extra: python
benchmarks/success_rates.py
"""

import argparse
import itertools
import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from known_minima import FAMILIES, Case

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

BUDGETS = 100, 200, 400, 1000  # per variable
TRUE, WRONG = 1e-8, 1e-5


def count_outcomes(case: Case, method: str, seed: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for budget in BUDGETS:
        arguments = case.arguments | {"method": method, "max_evals": budget * case.x0.size, "seed": seed}
        with warnings.catch_warnings(action="ignore"):
            result = minimize(case.function, case.x0, **arguments)
        excess = case.excess(result.x) if result.maxcv <= 1e-8 else np.inf
        is_true, is_wrong = excess <= TRUE + case.rounding, excess > WRONG + 100 * case.rounding
        counts.update(true=int(is_true), denied=int(is_true and not result.success))
        counts.update(wrong=int(is_wrong), passed=int(is_wrong and result.success))
    return counts


def measure(family: str, dimension: int, seed: int, method: str) -> list[tuple[str, str, Counter[str]]]:
    cases = FAMILIES[family](dimension, np.random.default_rng([seed, dimension]))
    return [(family, case.name, count_outcomes(case, method, seed)) for case in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="portfolio")
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=FAMILIES)
    parser.add_argument("--dimensions", nargs="+", type=int, default=[2, 5, 10])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--details", action="store_true", help="a row for each kind of problem")
    arguments = parser.parse_args()
    calls = itertools.product(arguments.families, arguments.dimensions, arguments.seeds)
    results = Parallel(-1)(delayed(measure)(*call, arguments.solver) for call in calls)
    totals: dict[str, Counter[str]] = {}
    for family, name, counts in itertools.chain(*results):
        totals.setdefault(f"{family}: {name}" if arguments.details else family, Counter()).update(counts)
    totals["all"] = sum(totals.values(), Counter())
    rows = [["", "true minima", "denied", "wrong points", "passed"]]
    for name, n in totals.items():
        denied = f"{n['denied']} ({n['denied'] / max(1, n['true']):.1%})"
        rows.append([name, str(n["true"]), denied, str(n["wrong"]), str(n["passed"])])
    print(aligned(rows))


if __name__ == "__main__":
    main()

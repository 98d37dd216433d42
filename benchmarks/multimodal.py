"""Mean ranks on ESA's GTOP trajectory problems and on CEC 2017 in 10-D, by the median final value.

All start from the same random points, and start again if they end early.
Run with the `benchmarks` extra: python benchmarks/multimodal.py
"""

import argparse

import numpy as np
from global_solvers import final_errors, summaries
from scipy import stats

from coco_acid.experiments import Problem
from coco_acid.postprocess.suites import FINAL_TARGET
from coco_acid.postprocess.tables import aligned

GTOP = "Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas", "Tandem"
GTOP_DIMENSIONS = dict(enumerate([6, 22, 8, 18, 26, 22, 12, 18]))
TANDEM_SEQUENCE = 5  # Earth, Venus, Earth, Earth, Saturn
BUDGETS = 200, 2000  # per dimension. Some solvers plan by it, so each budget has runs of its own
DIGITS = 8


def gtop(function: int, dimension: int, instance: int) -> Problem:
    from fcmaes import astro

    found = astro.Tandem(TANDEM_SEQUENCE) if GTOP[function] == "Tandem" else getattr(astro, GTOP[function])()
    return Problem(found.fun, found.bounds)


def cec(function: int, dimension: int, instance: int) -> Problem:
    import minionpy

    found = minionpy.CEC2017Functions(function, dimension)
    return Problem(lambda x: found([x.tolist()])[0], found.bounds, found.f_opt)


SUITES = {
    "GTOP": (gtop, GTOP_DIMENSIONS),
    "CEC 2017": (cec, dict.fromkeys([1, *range(3, 31)], 10)),  # its authors withdrew F2
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    peers = ["ARRDE", "jSO", "pycma BIPOP", "dual_annealing"]
    parser.add_argument("--solver", nargs="+", default=["portfolio", *peers], help='also like "no ridges"')
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--each", action="store_true", help="print each problem's medians")
    arguments = parser.parse_args()
    rows = [["mean rank", *arguments.solver]]
    for name, (make, dimensions) in SUITES.items():
        for budget in BUDGETS:
            found = summaries(name, make, dimensions, range(1, arguments.seeds + 1), budget, arguments.solver)
            medians = np.transpose([np.median(final_errors(own), axis=1) for own in found.values()])
            medians = (medians.clip(min=FINAL_TARGET) if make is cec else medians).round(DIGITS)
            ranks = stats.rankdata(medians, axis=1).mean(axis=0)
            rows.append([f"{name}, {budget}·d", *(f"{rank:.2f}" for rank in ranks)])
            for function, row in zip(dimensions, medians, strict=True) if arguments.each else ():
                label = f"F{function}" if make is cec else GTOP[function]
                rows.append([f"  {label}", *(f"{value:.5g}" for value in row)])
    print(aligned(rows))


if __name__ == "__main__":
    main()

"""Constrained problems of Hock and Schittkowski, from CUTEst, beside SciPy's COBYLA, COBYQA and SLSQP.

A problem is solved once a point violates nothing by over 1e-5, and its true f is within 1e-4·max(1, |f*|) of
the f* in its CUTEst file. The budget is 500·d points. SciPy's methods make one run with tight tolerances.
Run with the `benchmarks` extra: python benchmarks/cutest.py
"""

import argparse
import itertools
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from optiprofiler.problem_libs.s2mpj import s2mpj_tools
from problems import Array
from scipy import optimize
from stopwatch import TrialOver

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import scipy_method

BUDGET = 500
PRECISIONS = "float64", "float32"
PEERS = {
    "COBYLA": {"tol": 1e-10, "maxiter": 10**6},
    "COBYQA": {"final_tr_radius": 1e-10, "maxfev": 10**6, "maxiter": 10**6},
    "SLSQP": {"ftol": 1e-12, "maxiter": 10**6},
}
_SINGLE_DIFFERENCE = 3e-4  # SLSQP's own would vanish in float32


def published_optima(last: int) -> dict[str, float]:
    """Of the problems up to HS`last` that have constraints and state their optimum."""
    optima = {}
    for name in s2mpj_tools.s2mpj_select({"ptype": "ln", "maxdim": 10, "mincon": 1}):
        if re.fullmatch(r"HS\d+", name) and int(name[2:]) <= last:
            (source,) = Path(s2mpj_tools.__file__).parent.rglob(f"{name}.py")
            if stated := re.findall(r"SOLTN\S*\s+([-+.\dEeD]+)", source.read_text(encoding="utf-8")):
                optima[name] = min(float(number.replace("D", "E")) for number in stated)
    return optima


def evaluations_to_solve(name: str, optimum: float, precision: str, solver: str) -> float:
    problem, known, solved_at = s2mpj_tools.s2mpj_load(name), {}, np.inf

    def simulate(x: Array) -> list[Array]:
        nonlocal solved_at
        if x.tobytes() not in known:
            if len(known) == BUDGET * problem.n:
                raise TrialOver
            value, below, equal = problem.fun(x), problem.cub(x), problem.ceq(x)
            linear = problem.aub @ x - problem.bub, np.abs(problem.aeq @ x - problem.beq)
            excesses = np.concatenate([below, np.abs(equal), *linear, problem.xl - x, x - problem.xu])
            if excesses.max() <= 1e-5 and value <= optimum + 1e-4 * max(1, abs(optimum)):
                solved_at = len(known) + 1
                raise TrialOver
            known[x.tobytes()] = [np.asarray(part, precision).astype(float) for part in (value, below, equal)]
        return known[x.tobytes()]

    constraints = [
        *[optimize.NonlinearConstraint(lambda x: simulate(x)[1], -np.inf, 0)] * bool(problem.m_nonlinear_ub),
        *[optimize.NonlinearConstraint(lambda x: simulate(x)[2], 0, 0)] * bool(problem.m_nonlinear_eq),
        *([optimize.LinearConstraint(problem.aub, ub=problem.bub)] if problem.m_linear_ub else []),
        *([optimize.LinearConstraint(problem.aeq, problem.beq, problem.beq)] if problem.m_linear_eq else []),
    ]
    options = PEERS.get(solver, {"seed": 1, "maxfev": BUDGET * problem.n})
    if (solver, precision) == ("SLSQP", "float32"):
        options = options | {"eps": _SINGLE_DIFFERENCE, "finite_diff_rel_step": _SINGLE_DIFFERENCE}
        for constraint in constraints:
            constraint.finite_diff_rel_step = _SINGLE_DIFFERENCE
    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        optimize.minimize(
            lambda x: float(simulate(x)[0]),
            problem.x0.clip(problem.xl, problem.xu),
            method=solver if solver in PEERS else scipy_method(solver),
            bounds=optimize.Bounds(problem.xl, problem.xu),
            constraints=constraints,
            options=options,
        )
    return solved_at


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=["portfolio", *PEERS])
    parser.add_argument("--last", type=int, default=83, help="the later problems are slow to evaluate")
    arguments = parser.parse_args()
    optima = published_optima(arguments.last)
    columns = list(itertools.product(PRECISIONS, arguments.solver))
    calls = (
        delayed(evaluations_to_solve)(*problem, *column) for problem in optima.items() for column in columns
    )
    times = np.reshape(Parallel(-1, batch_size=1)(calls), (len(optima), -1))
    rows = [["points", *(f"{solver} {precision}" for precision, solver in columns)]]
    rows += [[name, *(f"{time:.0f}" for time in row)] for name, row in zip(optima, times, strict=True)]
    rows.append(["median", *(f"{time:.0f}" for time in np.median(times, axis=0))])
    print(aligned([*rows, [f"solved of {len(optima)}", *map(str, np.isfinite(times).sum(axis=0))]]))


if __name__ == "__main__":
    main()

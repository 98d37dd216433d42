"""One real program and one real model: an amplifier in ngspice, and a support vector machine.

It needs the program ngspice. Run with the `benchmarks` extra: python benchmarks/real_designs.py
"""

import argparse
import logging
import re
import subprocess
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from problems import Array
from scipy import optimize
from stopwatch import TrialOver

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import Choice, Integer, Real, minimize

# A common-emitter stage and an emitter follower. The script prints the supply current, the gain, the input
# resistance, and the two corner frequencies. It fails if the gain has no such corners.
CIRCUIT = """amplifier
Vcc cc 0 12
Vin in 0 dc 0 ac 1
Rs in a 600
Cin a b 10u
R1 cc b {0}
R2 b 0 {1}
Rc cc c {2}
Re e f {3}
Rb f 0 {4}
Ce f 0 {5}
Q1 c b e npn
Q2 cc c g npn
Rf g 0 {6}
Cout g out 100u
Rl out 0 5k
Cl out 0 200p
.model npn npn (is=1e-14 bf=200 vaf=100 cje=20p cjc=8p tf=0.4n)
.control
op
let current = -i(vcc)
print current
ac dec 40 1 100meg
let size = mag(v(out))
let ohms = mag(v(a) / i(vin))
meas ac gain find size at=5k
meas ac resistance find ohms at=5k
let corner = gain / sqrt(2)
meas ac low when size=corner rise=1
meas ac high when size=corner fall=1
.endc
.end
"""
PARTS = np.array([(1e4, 3e6), (3e3, 1e6), (300, 1e5), (3, 1e3), (30, 3e4), (1e-6, 1e-3), (300, 3e5)])
LOWER, UPPER = np.array([40, 1e4, 0, 4e5]), np.array([np.inf, np.inf, 50, np.inf])
AMPLIFIER_CALLS, SVM_CALLS = 150, 80

SVM = {
    "C": Real(1e-3, 1e3, log=True),
    "gamma": Real(1e-5, 10, log=True),
    "degree": Integer(2, 5),
    "components": Integer(2, 40),
    "kernel": Choice(["sigmoid", "poly", "rbf"]),
    "scaled": Choice([False, True]),
}


def simulate(parts: Array) -> Array:
    run = subprocess.run(["ngspice", "-b"], input=CIRCUIT.format(*parts), capture_output=True, text=True)
    found = dict(re.findall(r"(?m)^(\w+)\s*=\s*(\S+)", run.stdout))
    names = "current", "gain", "resistance", "low", "high"
    return (
        np.array([float(found[name]) for name in names]) if found.keys() >= {*names} else np.full(5, np.nan)
    )


def amplifier(solver: str, seed: int) -> float:
    """The least feasible current in mA, from a random start. COBYQA gets logarithms of all numbers."""
    logs, calls = np.log(PARTS), dict[bytes, Array]()
    start = np.random.default_rng(seed).uniform(*logs.T)

    def outputs(parts: Array) -> Array:
        if parts.tobytes() not in calls:
            if len(calls) == AMPLIFIER_CALLS:
                raise TrialOver
            calls[parts.tobytes()] = simulate(parts)
        return calls[parts.tobytes()]

    with suppress(TrialOver), warnings.catch_warnings(action="ignore"):
        if solver == "portfolio":
            limits = optimize.NonlinearConstraint(lambda x: outputs(x)[1:], LOWER, UPPER)
            call = {"bounds": PARTS, "log_scale": True, "max_evals": AMPLIFIER_CALLS, "seed": seed}
            minimize(lambda x: outputs(x)[0], np.exp(start), constraints=limits, **call)
        else:
            limits = optimize.NonlinearConstraint(
                lambda u: np.log(outputs(np.exp(u))[1:]), *np.log([LOWER, UPPER])
            )
            call = {"bounds": logs, "options": {"scale": True, "initial_tr_radius": 0.5}}
            optimize.minimize(
                lambda u: np.log(outputs(np.exp(u))[0]), start, method=solver, constraints=limits, **call
            )
    feasible = [
        one[0] for one in calls.values() if np.all((one[1:] >= LOWER * 0.9999) & (one[1:] <= UPPER * 1.0001))
    ]
    return 1e3 * min(feasible, default=np.inf)


def svm_error(params: dict[str, Any], rng: np.random.Generator) -> float:
    """On a random split of some of scikit-learn's digits, which makes it noisy."""
    from sklearn import datasets, decomposition, pipeline, preprocessing, svm

    images, labels = datasets.load_digits(return_X_y=True)
    train, test = np.split(rng.permutation(len(labels))[:800], [400])
    machine = svm.SVC(max_iter=20_000, **{name: params[name] for name in ("C", "gamma", "degree", "kernel")})
    steps = (
        decomposition.PCA(params["components"]),
        preprocessing.StandardScaler() if params["scaled"] else None,
    )
    model = pipeline.make_pipeline(*steps, machine).fit(images[train], labels[train])
    return 100 * (1 - model.score(images[test], labels[test]))


def tuned_svm(solver: str, seed: int) -> float:
    """The mean error in percent of the parameters that the solver returns, on new splits."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        if solver.startswith("portfolio"):
            call = {"variables": SVM, "max_evals": SVM_CALLS, "noisy": solver != "portfolio", "seed": seed}
            params = minimize(svm_error, args=(rng,), **call).params
        else:
            params = _by_optuna(solver, rng, seed)
        return float(np.mean([svm_error(params, np.random.default_rng([split, 1])) for split in range(10)]))


def _by_optuna(solver: str, rng: np.random.Generator, seed: int) -> dict[str, Any]:
    import optuna

    def suggested(trial: optuna.Trial, name: str, kind: Any) -> Any:
        if isinstance(kind, Choice):
            return trial.suggest_categorical(name, kind.options)
        suggest = trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float
        return suggest(name, kind.low, kind.high, log=kind.log)

    def objective(trial: optuna.Trial) -> float:
        return svm_error({name: suggested(trial, name, kind) for name, kind in SVM.items()}, rng)

    optuna.logging.set_verbosity(logging.ERROR)
    sampler = optuna.samplers.TPESampler if solver == "TPE" else optuna.samplers.RandomSampler
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(objective, n_trials=SVM_CALLS)
    return study.best_params


TASKS = {  # the measure, the solvers and the number of seeds
    "amplifier": (amplifier, ["portfolio", "COBYQA"], 40),
    "svm": (tuned_svm, ["portfolio", "portfolio, noisy", "TPE", "random"], 10),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--solver", nargs="+", help="by default portfolio and each task's peers")
    parser.add_argument("--seeds", nargs="+", type=int)
    given = parser.parse_args()
    for task in given.tasks:
        measure, solvers, count = TASKS[task]
        seeds = given.seeds or range(1, count + 1)
        columns = [[task, "median", *(f"seed {seed}" for seed in seeds)]]
        for solver in given.solver or solvers:
            found = Parallel(-1)(delayed(measure)(solver, seed) for seed in seeds)
            columns.append([solver, *(f"{number:.4g}" for number in [np.median(found), *found])])
        print(aligned(zip(*columns, strict=True)))


if __name__ == "__main__":
    main()

"""Yamaguchi and Akimoto 2017: the double sphere, the gains and losses on bbob, and the timing."""

import math
import time
from functools import partial
from typing import NamedTuple

import cocoex
import numpy as np

from ...postprocess.data import Trials
from ...solvers import coco_solver
from ...solvers.problem.space import Space
from ...solvers.restarts.populations import CMARestarts, FixedPopulation
from ...solvers.searches.cma.kl_history import KLOptions
from ...solvers.searches.cma.parameters import CMAOptions, default_popsize
from .claims import Claim, close_to, fewer, number
from .functions import evaluate_step, paper_engine, sphere
from .lab import Lab, ert

_DIMENSION = 20
_BUDGET = 50_000
_VARIANTS = ("simple restart", "KL termination", "proposed")
_TIMED_DIMENSIONS = (2, 3, 5, 10, 20)
_MICROSECONDS = {  # section 3
    "kl-restart": (107, 97.2, 86.5, 63.3, 67.1),
    "kl-ipop": (351, 329, 339, 354, 457),
    "kl-bipop": (357, 378, 394, 416, 471),
}
_FASTER = (  # section 5: the faster solver, the slower one, and on which functions in 5-D
    ("kl-ipop", "ipop", (22,)),
    ("ipop", "kl-ipop", (13, 17, 18)),
    ("kl-bipop", "bipop", (21, 22)),
    ("bipop", "kl-bipop", (13, 17, 18, 23)),
    ("kl-bipop-star", "kl-bipop", (23,)),
    ("kl-restart", "kl-ipop", (17, 18)),
    ("kl-ipop", "kl-restart", (10,)),
)


class _Restarts(NamedTuple):
    spreads: list[float]  # of each generation, which stands for σ
    evaluations_per_run: float
    found_optimum: bool


def _double_sphere(variant: str, seed: int) -> _Restarts:
    """Equation 4, with a = 1.5 and σ0 = 10."""
    popsize, rng = default_popsize(_DIMENSION), np.random.default_rng(seed)
    options = CMAOptions(popsize=popsize) if variant == "simple restart" else KLOptions(popsize=popsize)
    make_strategy = partial(CMARestarts, FixedPopulation, options, history_sets_step=variant == "proposed")
    region = np.full(_DIMENSION, -4.0), np.full(_DIMENSION, 4.0)
    engine = paper_engine(make_strategy, Space(rng.uniform(*region), 10, region=region), rng)
    best = engine.archive
    spreads = []
    while engine.evaluations < _BUDGET and best.value > 1e-8:
        points = evaluate_step(engine, lambda x: np.minimum(1.5**2 * sphere(x - 2.5), sphere(x + 2.5) + 1))
        spreads.append(math.sqrt(points.var(axis=0).mean()))
    return _Restarts(spreads, engine.evaluations / (engine.main.job.runs + 1), best.value <= 1e-8)


def _figure_1(lab: Lab) -> None:
    seeds = range(5 if lab.quick else 25)
    lab.limits.append(
        f"Double sphere: {len(seeds)} seeds of {_BUDGET:,} evaluations in 20-D; the paper gives no dimension."
    )
    results = iter(lab.map("Double sphere", _double_sphere, [(v, seed) for v in _VARIANTS for seed in seeds]))
    runs = {variant: [next(results) for _ in seeds] for variant in _VARIANTS}
    figure, panels = lab.panels(3, 1)
    for axes, (variant, (first, *_)) in zip(panels, runs.items(), strict=True):
        axes.semilogy(first.spreads)
        found = "found" if first.found_optimum else "missed"
        axes.set(title=f"{variant}: global optimum {found}", xlabel="generation", ylabel="step size")
    lab.save(figure, "figure-1")
    simple, stopped, _ = (float(np.mean([run.evaluations_per_run for run in runs[v]])) for v in _VARIANTS)
    successes = [sum(run.found_optimum for run in runs[variant]) for variant in _VARIANTS]
    lengths = f"{number(stopped)} against {number(simple)} a run"
    counts = ", ".join(map(str, successes))
    lab.claims += [
        Claim("Fig. 1: KL termination restarts more often", "yes", lengths, "shorter runs", stopped < simple),
        Claim(
            "Fig. 1: optimum found by simple, KL termination, proposed",
            "no, no, yes",
            f"{counts} of {len(seeds)}",
            "proposed most often",
            successes[2] > max(successes[:2]),
        ),
    ]


def _gains_and_losses(lab: Lab) -> None:
    solvers = ["ipop", "kl-ipop", "bipop", "kl-bipop", "kl-bipop-star", "kl-restart"]
    functions = [10, 13, 15, 17, 18, 21, 22] + [23] * (not lab.quick)
    data = lab.bbob("5-D", solvers, functions, [5], *((10, 10_000) if lab.quick else (45, 30_000)))
    lab.limits.append("The paper's runs had 1e6·d evaluations and covered 2-D to 20-D.")
    for faster, slower, claimed in _FASTER:
        lab.claims += [
            fewer(f"{faster} beats {slower} on f{f}", ert(data[faster][f, 5]), ert(data[slower][f, 5]))
            for f in claimed
            if f in functions
        ]
    ratio = ert(data["kl-ipop"][15, 5]) / ert(data["ipop"][15, 5])
    lab.claims.append(close_to("kl-ipop over ipop on f15: no premature stops", 1, ratio, 2))
    _plot_running_times(lab, data, functions)
    if lab.quick:
        lab.limits.append("Left out: f23, f24 and with them KL-BIPOP*'s claim.")
        return
    data = lab.bbob("f24", solvers[:4], [24], [3], 15, 1_000_000)  # successes take millions
    for faster, slower in ("kl-ipop", "ipop"), ("bipop", "kl-bipop"):
        times = ert(data[faster][24, 3]), ert(data[slower][24, 3])
        lab.claims.append(fewer(f"{faster} beats {slower} on f24 in 3-D", *times))


def _plot_running_times(lab: Lab, data: dict[str, Trials], functions: list[int]) -> None:
    figure, (axes,) = lab.panels(1, 1)
    for index, (name, trials) in enumerate(data.items()):
        places = np.arange(len(functions)) + (index - 2.5) / 9
        axes.semilogy(places, [ert(trials[f, 5]) for f in functions], "osD^v*"[index], label=name)
    axes.set_xticks(range(len(functions)), [f"f{f}" for f in functions])
    axes.set(ylabel="ERT to 1e-8 (absent if never)", title="5-D")
    figure.legend(loc="outside right center", fontsize=8)
    lab.save(figure, "running-times")


def _microseconds(solver: str, dimension: int) -> float:
    solve = coco_solver(solver)
    suite = cocoex.Suite("bbob", "instances: 1", f"dimensions: {dimension}")
    solve(suite[9], 5000, 0)  # loads the kernels
    evaluations, began = 0, time.process_time()
    for problem in suite:
        evaluations += solve(problem, 400 * (dimension + 2), 1).nfev
    return (time.process_time() - began) / evaluations * 1e6


def _timing(lab: Lab) -> None:
    times = iter(lab.map("Timing", _microseconds, [(s, d) for s in _MICROSECONDS for d in _TIMED_DIMENSIONS]))
    for solver, paper in _MICROSECONDS.items():
        ours = [next(times) for _ in paper]
        holds = all(mine <= theirs for mine, theirs in zip(ours, paper, strict=True))
        shown = ", ".join(map(number, paper)), ", ".join(f"{value:.1f}" for value in ours)
        lab.claims.append(Claim(f"{solver}: µs an evaluation, 2-D to 20-D", *shown, "no slower", holds))


def reproduce(lab: Lab) -> None:
    _figure_1(lab)
    _gains_and_losses(lab)
    _timing(lab)

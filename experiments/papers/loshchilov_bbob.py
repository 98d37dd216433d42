"""Loshchilov, Schoenauer and Sebag 2011: Figures 4 and 5, and the claims of section 3.2."""

import gzip
import importlib.util
import math
import pickle
from pathlib import Path
from statistics import fmean, median

import numpy as np

from ...postprocess.data import Array, Trial, Trials
from ...postprocess.measures.scores import expected_times
from .claims import Claim, close_to, number
from .lab import Lab, ert, speed_up

_ALL = range(1, 25)
_VARIANTS = ["acid", "acid-ms", "acid-a_cmu0.8", "acid-k_succ1.5"]
_ELITIST = ["1plus1-cma", "1plus2ms-cma"]
_GENERATIONAL = ["ipop", "bipop", "ipop-acma"]


def _times(trials: list[Trial], target: float) -> Array:
    return np.array([trial.time_to(np.array([target]))[0] for trial in trials])


def _sp1(trials: list[Trial]) -> float:
    """The mean running time of the successful trials, over their share."""
    times = _times(trials, 1e-8)
    reached = times[np.isfinite(times)]
    return float(reached.mean() * times.size / reached.size) if reached.size else math.inf


def figure_4_left(lab: Lab) -> None:
    factors = (1.0, 1.5, 2.0, 3.0) if lab.quick else (0.5, 0.8, 1.0, 1.1, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0)
    setups = {f"k_succ{k}": ("acid", {"k_succ": k}) for k in factors}
    functions, coupled = (1, 2, 8, 10, 11, 14), (8, 10, 11, 14)
    data = lab.bbob("k_succ-sweep", setups, functions, [10], *((3, 2000) if lab.quick else (15, 3000)))
    sp1 = {f: {k: _sp1(data[f"k_succ{k}"][f, 10]) for k in factors} for f in functions}
    figure, (axes,) = lab.panels(1, 1)
    for function, row in sp1.items():
        axes.semilogy(factors, list(row.values()), "o-", label=f"f{function}")
    axes.set(xlabel="k_succ", ylabel="SP1 to 1e-8 (absent if never)", title="ACiD in 10-D")
    axes.legend(fontsize=8)
    lab.save(figure, "figure-4-left")
    solved = sum(sp1[f][k] < math.inf for f in coupled for k in factors if k <= 1)
    loss = max(row[2.0] / min(row.values()) for f, row in sp1.items() if f in coupled)
    lab.claims += [
        Claim("Fig. 4: non-separable cases solved with k_succ <= 1", "0", str(solved), "none", solved == 0),
        Claim(
            "Fig. 4: k_succ 2 over the best k_succ, at worst", "robust", number(loss), "below 1.5", loss < 1.5
        ),
    ]


def _best_share_of_2009(evaluations: int) -> tuple[float, str]:
    """The grey lines of Figure 4: the 20-D running times to 1e-8 of BBOB-2009, which cocopp ships."""
    spec = importlib.util.find_spec("cocopp")  # importing it would try the network
    assert spec is not None
    with gzip.open(Path(str(spec.origin)).with_name("pprldistr2009_1e-8.pickle.gz")) as file:
        published = pickle.load(file, encoding="latin1")
    shares = []
    for name, by_function in published.items():
        rows = [by_function[f][20][0][1:] for f in _ALL if 20 in by_function.get(f, {})]
        shares.append((sum(float(np.mean(row <= evaluations)) for row in rows) / len(_ALL), name))
    return max(shares)


def figure_4_right(lab: Lab) -> None:
    instances, budget = (2, 1500) if lab.quick else (15, 2000)
    pair = ["acid", "1plus1-cma"]
    data = lab.bbob("20-D", pair, _ALL, [20], instances, budget)
    figure, (axes,) = lab.panels(1, 1)
    budgets = np.geomspace(1, budget, 300)
    for name, style in zip(pair, ("-", "--"), strict=True):
        for index, target in enumerate((1e1, 1e-1, 1e-4, 1e-8)):
            times = np.concatenate([_times(trials, target) for trials in data[name].values()])
            shares = (times[:, np.newaxis] <= 20 * budgets).mean(axis=0)
            axes.semilogx(budgets, shares, style, color=f"C{index}", label=f"{name}, {target:g}")
    axes.set(xlabel="evaluations / dimension", ylabel="share of trials", title="20-D", ylim=(0, 1))
    axes.legend(fontsize=8, ncols=2)
    lab.save(figure, "figure-4-right")

    gains = [speed_up(ert(data["1plus1-cma"][key]), ert(trials)) for key, trials in data["acid"].items()]
    typical = median(gain for gain in gains if gain < math.inf)
    lab.claims.append(
        close_to("20-D: median speed-up over (1+1)-CMA-ES where both solve", 1.4, typical, 1.25)
    )
    smooth = (2, 8, 9, 10, 11)
    variants = data | lab.bbob("20-D-variants", _VARIANTS[1:], smooth, [20], instances, budget)
    gains = [
        speed_up(ert(data["1plus1-cma"][f, 20]), ert(variants[v][f, 20])) for f in smooth for v in _VARIANTS
    ]
    largest = max(gain for gain in gains if gain < math.inf)
    lab.claims.append(close_to("20-D: largest speed-up of a variant on f2 and f8 to f11", 2, largest, 1.25))

    sector = lab.bbob("20-D-f6", pair, [6], [20], instances, 10_000)
    ours, theirs = (int(np.isfinite(_times(sector[name][6, 20], 1e-8)).sum()) for name in pair)
    counts = f"{ours} and {theirs} of {instances}"
    holds = ours > instances / 2 and theirs == 0
    lab.claims.append(
        Claim("20-D: f6 solved by ACiD, by (1+1)-CMA-ES", "yes, no", counts, "most, none", holds)
    )

    share = fmean(float(np.mean(_times(trials, 1e-8) <= 20_000)) for trials in data["acid"].values())
    best, leader = _best_share_of_2009(20_000)
    shares_text = f"{share:.1%} solved; {leader} {best:.1%}"
    lab.claims.append(
        Claim("20-D: ACiD leads BBOB-2009 at 1000·d", "first", shares_text, "first", share > best)
    )


def _share_of_targets(trials: Trials, functions: range, dimension: int, budgets: Array) -> Array:
    targets = np.geomspace(1e2, 1e-8, 50)
    groups = [trials[function, dimension] for function in functions]
    times = np.concatenate([expected_times(group, targets, np.ones(len(group))) for group in groups])
    return np.asarray((times[:, np.newaxis] <= dimension * budgets).mean(axis=0))


def figure_5(lab: Lab) -> None:
    solvers = [*_VARIANTS, *_ELITIST, *_GENERATIONAL]
    settings = {10: (1, 3000)} if lab.quick else {10: (5, 10_000), 40: (2, 2500)}
    lab.limits.append(
        "Figure 5 shows ERTs, not bootstrapped runs. The paper has 15 instances and 10,000·d throughout."
    )
    lab.limits += ["Left out: Figure 5 in 40-D."] * lab.quick
    groups = [_ALL, range(1, 6), range(6, 10), range(10, 15), range(15, 20), range(20, 25)]
    for dimension, (instances, budget) in settings.items():
        data = lab.bbob(f"{dimension}-D", solvers, _ALL, [dimension], instances, budget)
        budgets = np.geomspace(1, budget, 300)
        figure, panels = lab.panels(2, 3)
        for axes, functions in zip(panels, groups, strict=True):
            for name in solvers:
                axes.semilogx(
                    budgets, _share_of_targets(data[name], functions, dimension, budgets), label=name
                )
            title = f"f{functions[0]}-f{functions[-1]}, {dimension}-D"
            axes.set(title=title, xlabel="evaluations / dimension", ylabel="share of targets", ylim=(0, 1.02))
        panels[0].legend(fontsize=7)
        lab.save(figure, f"figure-5-{dimension}d")

        final = {name: float(_share_of_targets(data[name], _ALL, dimension, budgets)[-1]) for name in solvers}
        margin = min(final[name] for name in _VARIANTS) - max(final[name] for name in _ELITIST)
        lead = min(final[name] for name in _GENERATIONAL) - max(final[name] for name in _VARIANTS + _ELITIST)
        prefix = f"Fig. 5, {dimension}-D, share of targets:"
        lab.claims += [
            Claim(
                f"{prefix} ACiD less elitist CMA-ES",
                "comparable",
                f"{margin:+.1%}",
                "above -5%",
                margin > -0.05,
            ),
            Claim(f"{prefix} generational less elitist", "higher", f"{lead:+.1%}", "above 0", lead > 0),
        ]

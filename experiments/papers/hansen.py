"""Hansen 2008, section 5.3: Adaptive Encoding speeds up a Cauchy ES about a thousandfold."""

import math

import numpy as np

from ...solvers import AdaptiveEncoding
from ...solvers.searches.base import Start
from ...solvers.searches.coordinate.encodable_searches import CauchyES, EncodedOptions
from .claims import Claim, close_to, number
from .functions import Trace, median_trace, scaled
from .lab import Lab

_DIMENSION = 10
_TARGET = 1e-10


def _run(shape: str, rotated: bool, encoded: bool, seed: int, cap: int) -> Trace:
    """With no stopping rule, since the plain strategy's crawl would look like a stall."""
    function = scaled(shape, _DIMENSION, 1e3, seed if rotated else None)
    ones = np.ones(_DIMENSION)
    plain = CauchyES(Start(ones.copy(), 1.0, -ones, ones, np.random.default_rng([seed, 1])), popsize=10)
    search = AdaptiveEncoding(plain, alpha_c=EncodedOptions.alpha_c) if encoded else plain
    trace, evaluations, best = Trace([], [], False), 0, math.inf
    while best >= _TARGET and evaluations < cap:
        points = search.ask()
        values = function(points)
        search.tell(points, values)
        evaluations, best = evaluations + len(values), min(best, float(values.min()))
        trace.note(evaluations, best)
    return trace.ended(evaluations, best, _TARGET)


def reproduce(lab: Lab) -> None:
    shapes = ["ellipsoid"] if lab.quick else ["ellipsoid", "cigar", "tablet"]
    slow_runs, cap = (1, 10_000_000) if lab.quick else (3, 20_000_000)
    lab.limits += [
        "The report names no problems. Ours are 10-D quadratics of condition 1e6, from (1, ..., 1) to 1e-10.",
        f"The median of 11 runs; of {slow_runs} for the rotated plain ES, capped at {cap:,} evaluations.",
        *["Left out: the cigar and the tablet."] * lab.quick,
    ]
    cases = [
        (shape, rotated, encoded)
        for rotated in (True, False)
        for encoded in (False, True)
        for shape in shapes
    ]
    calls = [
        (*case, seed, cap) for case in cases for seed in range(slow_runs if case[1:] == (True, False) else 11)
    ]
    traces = list(zip(calls, lab.map("Cauchy ES", _run, calls), strict=True))
    medians = {case: median_trace([trace for call, trace in traces if call[:3] == case]) for case in cases}

    figure, panels = lab.panels(1, len(shapes))
    for shape, axes in zip(shapes, panels, strict=True):
        for (name, rotated, encoded), trace in medians.items():
            if name == shape:
                label = f"{'ae-' * encoded}cauchy-es, {'rotated' if rotated else 'axis-parallel'}"
                style = {"color": f"C{int(encoded)}", "linestyle": "-" if rotated else ":"}
                axes.loglog(trace.evaluations, trace.values, label=label, **style)
        axes.set(title=shape, xlabel="evaluations", ylabel="best value")
        plain, fast = medians[shape, True, False], medians[shape, True, True].running_time
        gain = plain.evaluations[-1] / fast
        ours = f"{'' if plain.reached else 'over '}{number(gain)} ({number(fast)} evaluations)"
        lab.claims += [
            Claim(f"Speed-up on the rotated {shape}", "about 1,000", ours, "at least 300", gain >= 300),
            close_to(
                f"With encoding, rotated over plain {shape}",
                1,
                fast / medians[shape, False, True].running_time,
                2,
            ),
        ]
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=8)
    lab.save(figure, "cauchy")

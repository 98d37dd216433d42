"""Engineering designs and textbook problems with constraints, in 2-D to 7-D.

A simulation returns f, and then the constraints' values in their own units. Most formulas are those of the
literature on constrained optimisation, where the problems have these names.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from problems import Array
from scipy import optimize

INF = np.inf


class Design(NamedTuple):
    name: str
    simulate: Callable[[Array], Array]
    low: Array
    high: Array
    lower: Array  # the limits of the constraints
    upper: Array
    optimum: float = np.nan

    def violation(self, outputs: Array) -> float:
        return float(np.max([self.lower - outputs[1:], outputs[1:] - self.upper], initial=0.0))


def _spring(x: Array) -> list[float]:
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, deflection, shear, surge, (wire + coil) / 1.5 - 1]


def _welded_beam(x: Array) -> list[float]:
    weld, length, height, width = x
    radius = np.hypot(length, weld + height) / 2
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsion = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 102372.4 * height * width**3 * (1 - 0.0282346 * height)
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    return [cost, shear, 504000 / (width * height**2), 2.1952 / (width * height**3), weld - width, buckling]


def _pressure_vessel(x: Array) -> list[float]:
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume]


def _truss(x: Array) -> list[float]:
    outer, inner = x
    shared = np.sqrt(2) * outer**2 + 2 * outer * inner
    stresses = (np.sqrt(2) * outer + inner) / shared, inner / shared, 1 / (np.sqrt(2) * inner + outer)
    return [100 * (2 * np.sqrt(2) * outer + inner), *(2 * stress - 2 for stress in stresses)]


def _speed_reducer(x: Array) -> list[float]:
    (face, module, teeth), lengths, shafts = x[:3], x[3:5], x[5:]
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += shafts**2 @ (7.4777 * shafts + 0.7854 * lengths - 1.508 * face)
    return [
        weight,
        27 / (face * module**2 * teeth),
        397.5 / (face * module**2 * teeth**2),
        *(1.93 * lengths**3 / (module * teeth * shafts**4)),
        *(np.sqrt((745 * lengths / (module * teeth)) ** 2 + [16.9e6, 157.5e6]) / ([110, 85] * shafts**3)),
        5 * module / face,
        *(([1.5, 1.1] * shafts + 1.9) / lengths),
    ]


def _himmelblau(x: Array) -> list[float]:
    a, b, c, d, e = x
    return [
        5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141,
        85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e,
        80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2,
        9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d,
    ]


def _hs100(x: Array) -> list[float]:
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return [
        value - 4 * f * g - 10 * f - 8 * g,
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    ]


def _crescent(x: Array) -> list[float]:
    """g06, of whose box 0.007% is feasible."""
    return [np.sum((x - [10, 20]) ** 3), np.sum((x - 5) ** 2), np.sum((x - [6, 5]) ** 2)]


def _waves(x: Array) -> list[float]:
    """Gramacy's, with three local minima."""
    return [x.sum(), 1.5 - x[0] - 2 * x[1] - 0.5 * np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1])), x @ x - 1.5]


def _two_islands(x: Array) -> list[float]:
    """g24."""
    return [
        -x.sum(),
        x[1] - np.polyval([2, -8, 8, 0, 2], x[0]),
        x[1] - np.polyval([4, -32, 88, -96, 36], x[0]),
    ]


def _reactor(x: Array) -> list[float]:
    """Our own: A → B → C in a stirred tank, by logarithms. It fails where the reaction runs away."""
    temperature, time, feed, cooling = x[0], *10 ** x[1:]
    first, second = np.exp([14 - 5200 / temperature, 20 - 8200 / temperature]) * time
    heat = feed * first / (1 + first) / time
    product = feed * first / (1 + first) / (1 + second)
    if heat > 3 * cooling:
        return [np.nan] * 4
    return [(2 + cooling + feed / time / 3) * time / product, second, heat / cooling, product / feed]


def _with_failures(x: Array) -> list[float]:
    """Our own: a bowl within a ball. A quarter of the box fails, from close to the minimum on."""
    outputs = [np.square(x - [2, 1, -1]) @ [1, 4, 0.5], np.exp(x @ x)]
    return [np.nan] * 2 if x[1] - x[2] > 1.5 else outputs


def _at_most(*limits: float) -> tuple[list[float], list[float]]:
    return [-INF] * len(limits), list(limits)


_DESIGNS = {
    "spring": (_spring, [0.05, 0.25, 2], [0.2, 1.3, 15], *_at_most(0, 0, 0, 0)),
    "welded beam": (_welded_beam, [0.1] * 4, [2, 10, 10, 2], [-INF] * 4 + [6000], [13600, 3e4, 0.25, 0, INF]),
    "pressure vessel": (_pressure_vessel, [0.1, 0.1, 10, 10], [6, 6, 200, 200], *_at_most(0, 0, 0)),
    "three-bar truss": (_truss, [0.01] * 2, [1] * 2, *_at_most(0, 0, 0)),
    "speed reducer": (
        _speed_reducer,
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
        [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        *_at_most(*[1] * 9),
    ),
    "cantilever": (
        lambda x: [0.0624 * x.sum(), x**-3.0 @ [61, 37, 19, 7, 1]],
        [1] * 5,
        [20] * 5,
        *_at_most(1),
    ),
    "Himmelblau": (_himmelblau, [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], [0, 90, 20], [92, 110, 25]),
    "HS100": (_hs100, [-6] * 7, [6] * 7, [0] * 4, [INF] * 4),
    "HS71": (
        lambda x: [x[0] * x[3] * x[:3].sum() + x[2], x.prod(), x @ x],
        [1] * 4,
        [5] * 4,
        [25, 40],
        [INF, 40],
    ),
    "crescent": (_crescent, [13, 0], [100, 100], [100, -INF], [INF, 82.81]),
    "waves": (_waves, [0, 0], [1, 1], *_at_most(0, 0)),
    "two islands": (_two_islands, [0, 0], [3, 4], *_at_most(0, 0)),
    "reactor": (_reactor, [300, -1.5, -1, -1], [450, 1.5, 1, 1.5], [-INF, -INF, 0.6], [0.1, 2, INF]),
    "failures": (_with_failures, [-3] * 3, [3] * 3, *_at_most(10)),
}


def designs(instance: int) -> Iterator[Design]:
    """An instance moves each bound inwards by up to 3% of the range, or outwards if that keeps its sign."""
    rng = np.random.default_rng(instance)
    for name, (function, *numbers) in _DESIGNS.items():
        low, high, lower, upper = (np.array(row, float) for row in numbers)
        shifts = rng.uniform(-0.03, 0.03, (2, low.size)) * np.minimum(high - low, np.abs([low, high]))
        design = Design(
            name, lambda x, f=function: np.array(f(x)), low + shifts[0], high + shifts[1], lower, upper
        )
        yield design._replace(optimum=_optimum(design, rng))


def _optimum(design: Design, rng: np.random.Generator) -> float:
    """The best of many runs of SLSQP, on scaled variables and outputs."""

    def simulate(u: Array) -> Array:
        return design.simulate(design.low + u * (design.high - design.low))

    starts, found = rng.random((25, design.low.size)), []
    sizes = np.nanmedian(np.abs([simulate(u) for u in starts]), axis=0)
    limits = optimize.NonlinearConstraint(
        lambda u: simulate(u)[1:] / sizes[1:], design.lower / sizes[1:], design.upper / sizes[1:]
    )
    settings = {"method": "SLSQP", "bounds": optimize.Bounds(0, 1), "constraints": limits, "tol": 1e-13}
    for start in starts:
        with warnings.catch_warnings(action="ignore"):
            outputs = simulate(optimize.minimize(lambda u: simulate(u)[0] / sizes[0], start, **settings).x)
        if design.violation(outputs) <= 1e-6:
            found.append(outputs[0])
    return min(found)

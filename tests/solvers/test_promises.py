"""What must hold for every solver and every mix of features. A new feature gets a field in `Case`."""

import pickle
import zlib
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from coco_acid.solvers import Choice, Integer, Real, create, minimize, solver_names


@dataclass
class Case:
    """A convex function, which records its calls. All constraints allow `feasible`, and cut off `centre`."""

    method: str
    size: int
    budget: int
    seed: int
    bounds: str
    integers: str
    linear: str
    nonlinear: str
    flaw: str
    entrance: str
    batch_size: int | None
    log_scale: bool
    loss: str | None  # None if it returns no residuals
    known: bool
    names: str

    def __post_init__(self):
        rng, axes = np.random.default_rng(self.seed), np.arange(self.size)
        self.feasible = rng.integers(3, 7, self.size).astype(float)
        self.row = rng.choice([-2.0, 1.0, 3.0], self.size)
        self.centre = self.feasible + 0.4 * self.row
        self.is_integer = {"none": axes < 0, "some": axes % 2 == 0, "all": axes >= 0}[self.integers]
        self.low, self.high = self.feasible - 2, self.feasible + 3
        if self.bounds == "tight":
            self.low, self.high = self.feasible, self.feasible + (axes > 0)
        elif self.bounds == "open" and not self.log_scale:
            self.high = np.full(self.size, np.inf)
        self.start, self.calls = self.feasible + 1, []
        self.has_choice = self.names == "with a choice"  # whose options add 2, 0 and 1 to a residual

    def variables(self):
        kinds = zip(self.is_integer, self.low, self.high, strict=True)
        named = {
            f"v{i}": (Integer if whole else Real)(*ends, self.log_scale)
            for i, (whole, *ends) in enumerate(kinds)
        }
        return named | ({"rise": Choice([2, 0, 1])} if self.has_choice else {})

    def numbers(self, point):
        """The ordered variables of a point, which may be a dictionary."""
        return np.array([*point.values()] if isinstance(point, dict) else point, float)[: self.size]

    def ball(self, x):
        return np.square(self.numbers(x) - self.feasible + 0.2 * self.row).sum()

    def excess(self, kind, x):
        function, sort = (self.row.dot, self.linear) if kind == "linear" else (self.ball, self.nonlinear)
        excess = function(x) - function(self.feasible)
        return {"none": 0, "idle": 0, "equality": abs(excess)}.get(sort, excess)

    def returned(self, x, rise):
        residuals = np.append(x - self.centre, np.abs(x - self.feasible).sum() ** 0.5 * (self.flaw == "kink"))
        residuals[-1] += rise
        key = zlib.crc32(x.tobytes())
        if self.flaw == "noise":
            residuals += 0.01 * np.random.default_rng(len(self.calls)).standard_normal(residuals.size)
        elif key % 10 == 0:
            residuals *= {"failures": np.nan, "high outliers": 30, "low outliers": 0.1}.get(self.flaw, 1)
        return residuals if self.loss else np.square(residuals).sum()

    def __call__(self, point):
        x = self.numbers(point)
        returned = self.returned(x, point["rise"] if self.has_choice else 0)
        rho = np.log1p if self.loss == "cauchy" else np.positive
        self.calls.append((x.copy(), rho(np.square(returned)).sum() if self.loss else returned))
        return returned

    def arguments(self):
        constraints = []
        for sort, kind, what, limit in (
            (self.linear, LinearConstraint, [*self.row, *[0] * self.has_choice], self.row @ self.feasible),
            (self.nonlinear, NonlinearConstraint, self.ball, self.ball(self.feasible)),
        ):
            limits = {"idle": (-np.inf, 1e300), "binding": (-np.inf, limit), "equality": (limit, limit)}
            constraints += [kind(what, *limits[sort])] if sort in limits else []
        start, feasible = self.start.clip(self.low, self.high), self.feasible
        kinds = {
            "bounds": Bounds(self.low, self.high),
            "integrality": self.is_integer,
            "log_scale": self.log_scale,
        }
        if self.names != "none":
            kinds = {"variables": self.variables()}
            start, feasible = (
                dict(zip(kinds["variables"], [*x, 1], strict=False)) for x in (start, feasible)
            )
        known = [[feasible], [self(feasible)]] if self.known else None
        if known and self.nonlinear != "none":
            known.append([self.ball(self.feasible)])
        return kinds | {
            "method": self.method,
            "x0": start,
            "constraints": constraints,
            "residuals": bool(self.loss),
            "loss": self.loss or "linear",
            "noisy": self.flaw == "noise",
            "batch_size": self.batch_size,
            "known": known and tuple(known),
            "seed": self.seed,
        }

    def solve(self):
        if self.entrance == "minimize":
            return minimize(self, max_evals=self.budget, **self.arguments())
        optimizer, rng, queue = create(**self.arguments()), np.random.default_rng(self.seed), []
        while len(self.calls) < self.budget:
            queue += list(optimizer.ask(6 - len(queue)))
            if not queue:
                assert "Every point has been evaluated" in optimizer.result.message
                break
            x = queue.pop(rng.integers(len(queue)))
            optimizer.tell([x], [self(x)], None if self.nonlinear == "none" else [self.ball(x)])
            if self.entrance == "pickled queue" and len(self.calls) % 20 == 0:
                optimizer = pickle.loads(pickle.dumps(optimizer))
        return optimizer.result


def cases(methods):
    constraint = st.sampled_from(["none", "none", "idle", "binding", "equality"])
    return st.builds(
        Case,
        method=st.sampled_from(methods),
        size=st.integers(1, 4),
        budget=st.sampled_from([200, 200, 60, 7, 1]),
        seed=st.integers(0, 999),
        bounds=st.sampled_from(["box", "tight", "open"]),
        integers=st.sampled_from(["none", "none", "some", "all"]),
        linear=constraint,
        nonlinear=constraint,
        flaw=st.sampled_from(["none", "kink", "noise", "failures", "high outliers", "low outliers"]),
        entrance=st.sampled_from(["minimize", "minimize", "queue", "pickled queue"]),
        names=st.sampled_from(["none", "none", "plain", "with a choice"]),
        loss=st.sampled_from([None, None, "linear", "cauchy"]),
        batch_size=st.sampled_from([None, None, 3, 16]),
    )


@pytest.mark.parametrize("methods", [["portfolio"], solver_names()[1:]], ids=["portfolio", "others"])
def test_calls_and_results_keep_the_promises(methods):
    successes = []

    @settings(max_examples=120)
    @given(cases(methods))
    def check(case):
        result = case.solve()
        best = case.numbers(result.x)
        for x, _ in case.calls:
            assert (x == x.clip(case.low, case.high)).all()
            assert (x == x.round())[case.is_integer].all()
            assert case.excess("linear", x) <= 1e-12 * np.abs(case.row) @ x
        assert result.nfev == len(case.calls) - case.known <= case.budget
        values = [value for x, value in case.calls if (x == best).all()]
        assert values
        if np.isfinite(result.fun):
            assert min(values) * (1 - 1e-12) <= result.fun <= max(values) * (1 + 1e-12)
        if case.flaw in {"none", "kink", "failures"}:
            feasible = [v for x, v in case.calls if v == v and case.excess("nonlinear", x) <= 0]
            assert not feasible or (result.fun <= min(feasible) and result.maxcv <= 1e-8)
        if result.success:
            assert case.excess("nonlinear", best) <= 1e-8
        successes.append(result.success)

    check()
    assert sum(successes) > 20

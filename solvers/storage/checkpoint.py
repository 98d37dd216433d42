"""An optimiser as stored data: plain values that every later release can read, and its inner state.

The inner state is used only by the very code that wrote it. Any other version goes on from the plain values.
"""

import dataclasses
import math
import pickle
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import SOURCE_DIGEST
from ..optimisation import Optimisation
from ..problem.evaluation import Evaluation, Sample
from .old_pickles import migrate_unversioned

FORMAT_VERSION = 1


class Checkpoint(NamedTuple):
    """What a stored optimiser holds, once it is read."""

    settings: dict[str, Any]
    asked: Array | None  # the points that wait for `tell`
    optimisation: Optimisation | None  # None if other code has written it
    best: Sample  # without the values of the constraints
    counts: dict[str, int]

    @property
    def is_evaluated(self) -> bool:
        return self.best.evaluation.value != math.inf or self.best.violation > 0

    def restore_counts(self, optimisation: Optimisation) -> None:
        engine, counts = optimisation.engine, self.counts
        engine.evaluations, engine.steps = counts["evaluations"], counts["steps"]
        engine.skipped, engine.main.job.runs = counts.get("skipped", 0), counts["runs"]


def write_checkpoint(
    settings: dict[str, Any], optimisation: Optimisation, asked: Array | None
) -> dict[str, Any]:
    engine, best = optimisation.engine, optimisation.best
    value, residuals = best.evaluation.value, best.evaluation.residuals
    counts = {"evaluations": engine.evaluations, "steps": engine.steps, "skipped": engine.skipped}
    return {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "best_point": best.point.tolist(),
        "best_value": best.feasible_value,
        "best_residuals": None if residuals is None else residuals.tolist(),
        "counts": counts | {"runs": optimisation.runs},
        "feasibility": {
            "maxcv": best.maxcv,
            "runner_up": math.nan if value is None else value,  # what f returned, if `best_value` is infinite
            "is_feasible": not best.violation,
        },
        "asked": None if asked is None else asked.tolist(),
        "code": SOURCE_DIGEST,
        "inner_state": pickle.dumps(dataclasses.replace(optimisation, variables=None)),  # those are settings
    }


def read_checkpoint(state: dict[str, Any]) -> Checkpoint:
    data = state if "format_version" in state else migrate_unversioned(state)
    if data["format_version"] > FORMAT_VERSION:
        raise pickle.UnpicklingError(
            f"this optimiser has format version {data['format_version']}; upgrade coco-acid to load it"
        )
    point, value, counts = np.array(data["best_point"]), data["best_value"], data["counts"]
    feasibility = data.get("feasibility") or {"maxcv": 0.0, "runner_up": None, "is_feasible": True}
    if value == math.inf and feasibility["runner_up"] is not None:
        value = feasibility["runner_up"]
    if 0 < counts.get("nan_count", 0) == counts["evaluations"]:  # how releases up to 0.2.0 said "only NaN"
        value = math.nan
    residuals = np.array(data["best_residuals"]) if data.get("best_residuals") else None
    best = Sample.of(Evaluation(point, value, residuals=residuals))
    best.maxcv = feasibility["maxcv"]
    best.violation = 0.0 if feasibility["is_feasible"] else best.maxcv
    asked = None if data["asked"] is None else np.array(data["asked"]).reshape(-1, point.size)
    return Checkpoint(data["settings"], asked, _inner_state(data), best, counts)


def _inner_state(data: dict[str, Any]) -> Optimisation | None:
    try:
        return pickle.loads(data["inner_state"]) if data["code"] == SOURCE_DIGEST else None
    except Exception:  # NumPy's own pickles may have changed, and they can fail in any way
        return None

"""An optimiser as stored data: plain values that every later release can read, and its inner state.

The inner state is used only by the very code that wrote it. Any other version goes on from the plain values.
"""

import math
import pickle
from typing import Any, NamedTuple

import numpy as np

from ..engine.engine import Engine
from ..engine.incumbent import Incumbent
from ..numerics.arrays import Array
from ..numerics.jit import SOURCE_DIGEST
from .old_pickles import migrate_unversioned

FORMAT_VERSION = 1


class Checkpoint(NamedTuple):
    """What a stored optimiser holds, once it is read."""

    settings: dict[str, Any]
    asked: Array | None  # the points that wait for `tell`
    engine: Engine | None  # None if other code has written it
    best: Incumbent
    counts: dict[str, int]

    def restore_counts(self, engine: Engine) -> None:
        engine.evaluations, engine.steps = self.counts["evaluations"], self.counts["steps"]
        engine.skipped, engine.main.runs = self.counts.get("skipped", 0), self.counts["runs"]


def write_checkpoint(settings: dict[str, Any], engine: Engine, asked: Array | None) -> dict[str, Any]:
    best = engine.best
    counts = {
        "evaluations": engine.evaluations,
        "steps": engine.steps,
        "runs": engine.runs,
        "skipped": engine.skipped,
    }
    return {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "best_point": best.point.tolist(),
        "best_value": best.value,
        "best_residuals": None if best.residuals is None else best.residuals.tolist(),
        "counts": counts,
        "feasibility": {
            "maxcv": best.maxcv,
            "runner_up": best.fallback_value,
            "is_feasible": best.is_feasible,
        },
        "asked": None if asked is None else asked.tolist(),
        "code": SOURCE_DIGEST,
        "inner_state": pickle.dumps(engine),
    }


def read_checkpoint(state: dict[str, Any]) -> Checkpoint:
    data = state if "format_version" in state else migrate_unversioned(state)
    if data["format_version"] > FORMAT_VERSION:
        raise pickle.UnpicklingError(
            f"this optimiser has format version {data['format_version']}; upgrade coco-acid to load it"
        )
    point, value, counts = np.array(data["best_point"]), data["best_value"], data["counts"]
    best = Incumbent(point, value, first_value=value)
    if residuals := data.get("best_residuals"):
        best.residuals = np.array(residuals)
    if feasibility := data.get("feasibility"):
        best.maxcv, best.is_feasible = feasibility["maxcv"], feasibility["is_feasible"]
        best.fallback_value = feasibility["runner_up"]
    if 0 < counts.get("nan_count", 0) == counts["evaluations"]:  # how releases up to 0.2.0 said "only NaN"
        best.fallback_value = math.nan
    asked = None if data["asked"] is None else np.array(data["asked"]).reshape(-1, point.size)
    return Checkpoint(data["settings"], asked, _inner_state(data), best, counts)


def _inner_state(data: dict[str, Any]) -> Engine | None:
    try:
        return pickle.loads(data["inner_state"]) if data["code"] == SOURCE_DIGEST else None
    except Exception:  # NumPy's own pickles may have changed, and they can fail in any way
        return None

"""An optimiser as stored data: plain values that every later release can read, and its inner state.

The inner state is only used by the very code that wrote it. Any other goes on from the plain values.
"""

import dataclasses
import pickle
import warnings
from typing import Any

import numpy as np

from .course import Leg
from .jit import SOURCE_DIGEST
from .record import Record
from .restrictions.constraints import Constraint
from .searches.base import Batch
from .settings import Settings
from .stepper import Stepper

FORMAT_VERSION = 1
_COUNTS = ("evaluations", "steps", "runs", "nan_count", "skipped")
_FEASIBILITY = ("maxcv", "runner_up", "is_feasible")


def checkpoint(settings: Settings, engine: Stepper, is_asked: bool) -> dict[str, Any]:
    record = engine.record
    return {
        "format_version": FORMAT_VERSION,
        "settings": dataclasses.asdict(settings),
        "best_point": record.best_point.tolist(),
        "best_value": record.best_value,
        "counts": {name: getattr(record, name) for name in _COUNTS},
        "feasibility": {name: getattr(record, name) for name in _FEASIBILITY},
        "asked": engine.points.tolist() if is_asked else None,
        "code": SOURCE_DIGEST,
        "inner_state": pickle.dumps(engine),
    }


def restore(data: dict[str, Any]) -> tuple[Settings, Stepper, bool]:
    if data["format_version"] > FORMAT_VERSION:
        raise pickle.UnpicklingError(
            f"this optimiser has format version {data['format_version']}; upgrade coco-acid to load it"
        )
    constraints = [Constraint(**fields) for fields in data["settings"].get("constraints", ())]
    settings = Settings(**data["settings"] | {"constraints": constraints})
    engine = _inner_state(data)
    if engine is None:
        warnings.warn(
            "this optimiser was pickled by another version of coco-acid or its libraries; it keeps its "
            "settings, best point and counts, and goes on with a new run from that point",
            stacklevel=3,
        )
        engine = _from_plain_data(settings, data)
    return settings, engine, data["asked"] is not None


def _inner_state(data: dict[str, Any]) -> Stepper | None:
    try:
        return pickle.loads(data["inner_state"]) if data["code"] == SOURCE_DIGEST else None
    except Exception:  # NumPy's own pickles may have changed, and they can fail in any way
        return None


def _from_plain_data(settings: Settings, data: dict[str, Any]) -> Stepper:
    value = data["best_value"]
    record = Record(
        np.array(data["best_point"]),
        value,
        first_value=value,
        **data["counts"],
        **data.get("feasibility", {}),
    )
    rng = np.random.default_rng(record.evaluations)  # so that a pickle always goes on in the same way
    first_leg = Leg(Batch(np.array(data["asked"])), None) if data["asked"] else None
    return dataclasses.replace(settings, x0=data["best_point"]).engine(rng, None, record, first_leg)

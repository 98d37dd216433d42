"""`experiment.json`: what a folder's data were made with, and whether a call may add to them."""

import json
from importlib import metadata
from pathlib import Path
from typing import Any

from ...postprocess.data import UsageError
from .tasks import Experiment

FILE_NAME = "experiment.json"
FORMAT_VERSION = 1
_PACKAGES = ("coco-acid", "coco-experiment", "numpy", "scipy", "numba")
_SETTINGS = ("name", "solver", "options", "suite", "budget", "seed")
_WAY_OUT = "choose another --name or --output"


def manifest_text(experiment: Experiment) -> str:
    manifest = {
        "format_version": FORMAT_VERSION,
        "name": experiment.name,
        "solver": str(experiment.solver),
        "solver_sha256": experiment.solver.sha256 or None,
        "options": experiment.options,
        "suite": experiment.suite.facts.name,
        **own_suite_entry(experiment),
        "instances": experiment.instances,
        "budget": experiment.budget,
        "seed": experiment.seed,
        **({"outliers": experiment.outliers._asdict()} if experiment.outliers else {}),
        "versions": {package: metadata.version(package) for package in _PACKAGES},
    }
    return json.dumps(manifest, indent=1, default=repr) + "\n"


def own_suite_entry(experiment: Experiment) -> dict[str, Any]:
    """All that such a suite has, whether it was run or not."""
    facts = experiment.suite.facts
    ids = {"functions": facts.functions, "dimensions": facts.dimensions, "instances": facts.instances}
    return {} if facts.is_coco else {"own_suite": {key: list(numbers) for key, numbers in ids.items()}}


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / FILE_NAME
    if not path.is_file():
        raise UsageError(f"{folder} exists, but coco-acid didn't make it (no {FILE_NAME}); {_WAY_OUT}")
    try:
        stored = dict(json.loads(path.read_bytes()))
        if stored["format_version"] <= FORMAT_VERSION:
            return _checked(stored)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(
            f"{path} is damaged or not coco-acid's ({error!r}); restore it, or {_WAY_OUT}"
        ) from None
    raise UsageError(f"{path} has format version {stored['format_version']}; upgrade coco-acid")


def _checked(stored: dict[str, Any]) -> dict[str, Any]:
    if not all(isinstance(instance, int) for instance in stored["instances"]):
        raise ValueError("the instances must be whole numbers")
    if missing := {*_SETTINGS, "solver_sha256"} - stored.keys():
        raise KeyError(*missing)
    return stored | {"versions": dict(stored["versions"])}


def check_continuation(folder: Path, experiment: Experiment) -> list[str]:
    """Raise if the folder holds another experiment. Return warnings of what has changed harmlessly."""
    stored, wanted = read_manifest(folder), json.loads(manifest_text(experiment))
    same_code = stored["solver_sha256"] == wanted["solver_sha256"]
    if (
        same_code
        and experiment.solver.sha256
        and str(stored["solver"]).endswith(f":{experiment.solver.attribute}")
    ):
        wanted["solver"] = stored["solver"]  # the file has only moved

    def shown(key: str, manifest: dict[str, Any]) -> str:
        return json.dumps(manifest.get(key), ensure_ascii=False)

    if differences := [key for key in (*_SETTINGS, "outliers") if stored.get(key) != wanted.get(key)]:
        listing = "; ".join(f"{key} {shown(key, stored)}, not {shown(key, wanted)}" for key in differences)
        raise UsageError(f"{folder} was run with {listing}. Repeat those settings, or {_WAY_OUT}")
    return [
        f"{folder} was begun with {package} version {stored['versions'].get(package)}, and this is {version}"
        for package, version in wanted["versions"].items()
        if stored["versions"].get(package) != version
    ]

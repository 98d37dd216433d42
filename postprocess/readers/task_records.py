"""`task.json`: which code made the trials in one of the driver's task folders, and how long it took."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..data import Fault, Stint, Version, warn
from ..suites import SUITES
from .versions import OWN_PACKAGE

FILE_NAME = "task.json"
KEYS_WITH_PATHS = "code_folder", "folders"


def write_stints(folder: Path, stints: Iterable[Stint]) -> None:
    text = json.dumps({"stints": list(map(_record, stints))}, indent=1)
    (folder / FILE_NAME).write_text(text + "\n", encoding="utf-8")


def _record(stint: Stint) -> dict[str, Any]:
    versions = stint.code.items()
    code_folder = next((version.folder for _, version in versions if version.is_of_file), None)
    return stint._asdict() | {
        "code": {name: version.label for name, version in versions},
        "harmless_changes": dict(stint.harmless_changes),
        "syntax": {name: version.syntax for name, version in versions if version.syntax},
        "code_folder": code_folder,
        "folders": {
            name: version.folder
            for name, version in versions
            if version.folder != (code_folder if version.is_of_file else None)
        },
    }


def read_stints(folder: Path, manifest: Mapping[str, Any]) -> list[Stint]:
    """A task without a readable record is put down to the code that began its experiment."""
    try:
        return [
            _stint(record, manifest) for record in json.loads((folder / FILE_NAME).read_bytes())["stints"]
        ]
    except FileNotFoundError:
        pass
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        warn(f"{folder / FILE_NAME}: ignored, because it is damaged ({error!r})")
    return [_first_stint(manifest)]


def _stint(record: dict[str, Any], manifest: Mapping[str, Any]) -> Stint:
    code = {}
    for name, label in record["code"].items():
        version = Version(str(label), str(record.get("syntax", {}).get(name, "")))
        folder = (record.get("folders") or {}).get(
            name, record["code_folder"] if version.is_of_file else None
        )
        code[name] = version._replace(folder=folder and str(folder))
    return Stint(
        list(map(int, record["instances"])),
        code,
        float(record["cpu_seconds"]),
        int(record["evaluations"]),
        int(record.get("uncounted_calls", 0)),
        tuple(map(Fault, record["faults"])) if "faults" in record else _faults_up_to_0_3_0(manifest),
        dict(record.get("harmless_changes", {})),
    )


def _faults_up_to_0_3_0(manifest: Mapping[str, Any]) -> tuple[Fault, ...]:
    suite = SUITES.get(str(manifest.get("suite")))
    if not (suite and suite.has_integers):
        return ()
    return (Fault.COARSE_LOG,) * (suite.objectives > 1) + (Fault.OUTLIER_SHARE,) * ("outliers" in manifest)


def _first_stint(manifest: Mapping[str, Any]) -> Stint:
    solver, versions = str(manifest.get("solver")), manifest.get("versions")
    package = "scipy" if solver.startswith("scipy:") else "" if ":" in solver else OWN_PACKAGE
    code = {}
    if manifest.get("solver_sha256"):
        file = Path(solver.rpartition(":")[0])
        code[file.name] = Version(str(manifest["solver_sha256"]), "", str(file.parent))
    elif isinstance(versions, dict) and package in versions:
        code[package] = Version(str(versions[package]))
    return Stint([], code, faults=_faults_up_to_0_3_0(manifest))

"""`task.json`: which code made the trials in one of the driver's task folders, and how long it took."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..data import Stint, warn

FILE_NAME = "task.json"


def write_stints(folder: Path, stints: Iterable[Stint]) -> None:
    text = json.dumps({"stints": [stint._asdict() for stint in stints]}, indent=1)
    (folder / FILE_NAME).write_text(text + "\n", encoding="utf-8")


def read_stints(folder: Path, manifest: Mapping[str, Any]) -> list[Stint]:
    """A task without a readable record is put down to the code that began its experiment."""
    try:
        return [
            Stint(
                list(map(int, stint["instances"])),
                {str(name): str(value) for name, value in stint["code"].items()},
                stint["code_folder"] and str(stint["code_folder"]),
                float(stint["cpu_seconds"]),
                int(stint["evaluations"]),
                int(stint.get("uncounted_calls", 0)),
            )
            for stint in json.loads((folder / FILE_NAME).read_bytes())["stints"]
        ]
    except FileNotFoundError:
        pass
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        warn(f"{folder / FILE_NAME}: ignored, because it is damaged ({error!r})")
    return [_first_stint(manifest)]


def _first_stint(manifest: Mapping[str, Any]) -> Stint:
    solver, versions = str(manifest.get("solver")), manifest.get("versions")
    if manifest.get("solver_sha256"):
        file = Path(solver.rpartition(":")[0])
        return Stint([], {file.name: str(manifest["solver_sha256"])}, str(file.parent))
    package = "scipy" if solver.startswith("scipy:") else "" if ":" in solver else "coco-acid"
    is_known = isinstance(versions, dict) and package in versions
    return Stint([], {package: str(manifest["versions"][package])} if is_known else {}, None)

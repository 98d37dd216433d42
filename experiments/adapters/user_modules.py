"""Imports the module of a user's solver or suite, in a worker process."""

import hashlib
import importlib
import os
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

HOME_VARIABLE = "COCO_ACID_WORKER_HOME"  # a folder that lasts as long as the worker
IMPORTING_VARIABLE = "COCO_ACID_IMPORTING"  # set while such a module runs


class UnguardedScript(BaseException):
    """No `Exception`, so that the script can't swallow it by accident."""


def refuse_while_importing() -> None:
    if path := os.environ.get(IMPORTING_VARIABLE):
        raise UnguardedScript(
            f"importing {path} starts another run, and each worker would do so again; "
            'put that call under `if __name__ == "__main__":`'
        )


def import_module(source: str, is_file: bool) -> ModuleType:
    """Under its own name, so that spawned processes and Numba's cache can import it too."""
    folder = os.path.dirname(source) if is_file else os.getcwd()
    name = _importable_name(Path(source)) if is_file else source
    if folder not in sys.path:
        sys.path.insert(0, folder)
    os.environ[IMPORTING_VARIABLE] = source
    try:
        return importlib.import_module(name)
    finally:
        del os.environ[IMPORTING_VARIABLE]


@cache
def _importable_name(path: Path) -> str:
    """A name like random.py or v1.2.py can't be imported, so such a file gets a proxy."""
    is_taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
    is_hidden = (path.with_suffix("") / "__init__.py").exists()
    if path.suffix == ".py" and "." not in path.stem and not (is_taken or is_hidden):
        return path.stem
    home = Path(os.environ[HOME_VARIABLE], str(os.getpid()))
    home.mkdir(exist_ok=True)
    proxy = f"coco_acid_file_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"
    run_file = "exec(compile(__import__('pathlib').Path(__file__).read_bytes(), __file__, 'exec'))"
    (home / f"{proxy}.py").write_text(f"__file__ = {str(path)!r}\n{run_file}\n", encoding="utf-8")
    sys.path.append(str(home))
    os.environ["NUMBA_CACHE_DIR"] = str(home)  # or the user's own cache would name the proxy
    importlib.invalidate_caches()
    return proxy

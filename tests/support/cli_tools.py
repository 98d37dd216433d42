"""Runs the real command line in processes of its own."""

import ast
import json
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "coco_acid.experiments"]

# cocopp fetches an index on import; the tests stay off the network.
IMPORT_COCOPP = """
import urllib.request
def offline(*arguments): raise OSError("offline")
urllib.request.urlretrieve = offline
import cocopp
"""


def start(folder, line, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *shlex.split(line)], cwd=folder, **pipes, **settings)


def finish(process, status=0):
    try:
        output, errors = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == status, errors
    return subprocess.CompletedProcess(process.args, status, output, errors)


def cli(folder, line, status=0, **settings):
    return finish(start(folder, line, **settings), status)


def python(code, folder=None, **settings):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, **settings
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(folder):
    """Without the CPU times, which differ from run to run."""
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != "task.json")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def cocopp_s_times(folder, targets):
    """ERTs by function and dimension, as cocopp reads them. It writes beside its input."""
    code = f"""{IMPORT_COCOPP}
sets = cocopp.pproc.DataSetList({folder.name!r})
targets = {list(map(float, targets))}
print([((data.funcId, data.dim), [str(time) for time in data.detERT(targets)]) for data in sets])
"""
    rows = ast.literal_eval(python(code, folder.parent).splitlines()[-1])
    return {key: [float(time) for time in times] for key, times in rows}


def assert_all_links_resolve(folder):
    """Returns the names of the pictures."""
    targets = [
        page.parent / unquote(link)
        for page in folder.rglob("*.html")
        for link in re.findall(r'(?i)(?:href|src)="(?!https?:)([^"#]+)', page.read_text(encoding="latin-1"))
    ]
    assert [target for target in targets if not target.is_file()] == []
    return {target.name for target in targets if target.suffix == ".svg"}


def printed_trials(log):
    """The calls of each trial, as the solver `prints_its_trace` has printed them."""
    trials = []
    for call in map(json.loads, log.read_text().splitlines()):
        if not trials or call["time"] <= trials[-1][-1]["time"]:
            trials.append([])
        trials[-1].append(call)
    return trials


def reference_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the published data ({name}) are not beside this checkout")
    return path


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

"""Runs the real command line in processes of its own."""

import shlex
import subprocess
import sys
import time
from pathlib import Path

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
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def reference_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the published data ({name}) are not beside this checkout")
    return path

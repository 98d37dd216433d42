import gc
import os
import shlex

# Tests run side by side, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# For the same reason, an experiment gets one worker unless its test asks for more.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

import pytest
from cli_tools import cli
from hypothesis import find, settings, strategies

from coco_acid.experiments import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """A full garbage collection would search all the imported libraries and compiled kernels in vain."""
    # On its first use, Hypothesis looks for what refers to its generator, and would miss a frozen object.
    find(strategies.none(), lambda _: True)
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], 100)


@pytest.fixture(scope="session")
def exdata(tmp_path_factory):
    """Two solvers on all 24 functions in 2-D. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("experiment")
    cli(folder, "run --solver acid ipop --dimensions 2 --instances 1-3 --budget 300")
    return folder / "exdata"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `coco-acid` in this process, which is quicker, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        returned, printed = main(shlex.split(line)), capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run

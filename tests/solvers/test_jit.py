import os
import shutil
import subprocess
import sys
import sysconfig
import venv

from cli_tools import ROOT

# `solve_lower` is compiled into `kl_divergence`, whose own file stays the same.
PROGRAM = """
import numpy as np
from coco_acid.solvers.history import kl_divergence
print(kl_divergence(np.zeros(1), np.eye(1), np.ones(1), np.eye(1)))
print(sum(kl_divergence.stats.cache_hits.values()))
"""


def test_an_upgrade_compiles_every_kernel_again(tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*data", "build", "*.egg-info")
    )
    venv.create(environment)
    (next(environment.glob("lib/*/site-packages")) / "dependencies.pth").write_text(
        sysconfig.get_path("purelib")
    )
    python = environment / "bin/python"
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def install():
        shutil.rmtree(source / "build", ignore_errors=True)
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--upgrade", "--no-compile", source], check=True)

    def run():
        return subprocess.check_output(
            [python, "-c", PROGRAM], cwd=tmp_path, env=variables, text=True
        ).split()

    install()
    assert [run(), run()] == [["0.5", "0"], ["0.5", "1"]]
    linalg = source / "solvers/linalg.py"
    linalg.write_text(linalg.read_text().replace("vector[i] = (vector[i]", "vector[i] = 2 * (vector[i]"))
    install()
    assert run() == ["3.5", "0"]

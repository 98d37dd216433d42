import os
import shutil
import subprocess
import sys
import sysconfig
import venv

from cli_tools import ROOT, python

# `solve_lower` is compiled into `kl_divergence`, whose own file stays the same.
PROGRAM = """
import numpy as np
from coco_acid.solvers.searches.cma.kl_history import kl_divergence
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
        subprocess.run([*pip, "--upgrade", "--no-compile", "--no-build-isolation", source], check=True)

    def run():
        return subprocess.check_output(
            [python, "-c", PROGRAM], cwd=tmp_path, env=variables, text=True
        ).split()

    install()
    assert [run(), run()] == [["0.5", "0"], ["0.5", "1"]]
    linalg = source / "solvers/numerics/linalg.py"
    linalg.write_text(linalg.read_text().replace("vector[i] = (vector[i]", "vector[i] = 2 * (vector[i]"))
    install()
    assert run() == ["3.5", "0"]


def test_import_is_light_and_needs_no_writable_cache():
    code = """
import sys, tempfile
def read_only(*arguments, **keywords): raise PermissionError
tempfile.TemporaryFile = read_only  # how Numba probes a cache folder; root could write anywhere
from coco_acid.solvers import minimize
assert minimize(lambda x: x @ x, [1.0], method="1plus1-es", target=1e-9, seed=0).success
print({"cocopp", "matplotlib"} & set(sys.modules))
"""
    assert python(code, env=os.environ).strip() == "set()"


def test_fresh_and_cached_kernels_give_the_same_run(tmp_path):
    code = """
from coco_acid.solvers import minimize
for method in "acid", "portfolio":
    print(minimize(lambda x: abs(x.cumsum() - 1).max(), [0] * 5, method=method, seed=1, max_evals=3000).fun)
"""
    fresh, cached = (python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert fresh == cached


def test_a_terminal_is_told_of_the_compilation_once(tmp_path):
    def printed():
        ours, theirs = os.openpty()
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", PROGRAM], env=variables, stderr=theirs, check=True)
        os.write(theirs, b"end")
        text = os.read(ours, 1000).decode()
        os.close(ours)
        os.close(theirs)
        return text

    assert [printed().count("compiling"), printed().count("compiling")] == [1, 0]


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    python(PROGRAM, env=variables)
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert [python(PROGRAM, env=variables).split() for _ in range(2)] == [["0.5", "0"], ["0.5", "1"]]


def test_a_full_disk_and_a_numba_without_its_private_option(tmp_path):
    code = """
import resource
from numba.core import cpu
del cpu._options_mixin._nrt
from coco_acid.solvers import minimize
resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
print(minimize(lambda x: x @ x, [1.0], method="cd", target=1e-9, seed=0).success)
"""
    assert python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).strip() == "True"

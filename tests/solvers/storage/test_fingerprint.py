"""A log notices that its function has changed, and raises no alarm if it hasn't."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from cli_tools import python
from objectives import Recorder, sphere

from coco_acid.solvers import minimize

PROGRAM = """
import dataclasses, functools, logging, threading
import numpy as np, pandas as pd, scipy.interpolate

SHIFT, DATA, NAMES = 1.0, np.arange(3.0), {"a", "b", "c"}
TABLE, CURVE = pd.DataFrame({"y": [1.0, 2.0]}), scipy.interpolate.CubicSpline([0, 1], [0, 7])
calls, lock, rng, unused = [], threading.Lock(), np.random.default_rng(), "unused"

@functools.cache
def helper():
    return 10

class Model:
    def __init__(self, weight):
        self.weight, self.address, self.cache = weight, id(self), {}

    def cost(self, x):
        return self.cache.setdefault(x.tobytes(), self.weight * (x @ x))

def make(power):
    def f(x, options, scale=20):
        "A docstring."
        calls.append(rng.random())
        with lock:
            logging.getLogger().debug("x" in {"p", "q", "r"})
        known = SHIFT + DATA.sum() + len(NAMES) + TABLE.y.sum() + CURVE(0.5) + helper()
        return model.cost(x) ** power * scale + known + options["offset"]
    return f

model = Model(30)
function, args = make(1), ({"offset": 40},)
"""
CALL = {"x0": [1, 2], "seed": 1}


def run(source, log, budget, keyword="log"):
    names = {"__name__": "__main__"}
    exec(source, names)
    return minimize(names["function"], args=names["args"], max_evals=budget, **CALL, **{keyword: log})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("* scale +", "* scale -", "code"),
        ("return 10", "return 11", "code"),
        ("(x @ x)", "(x @ x + 1)", "code"),
        ("40", "41", "args"),
        ("= 1.0,", "= 1.5,", "variable"),
        ("arange(3.0)", "arange(4.0)", "variable"),
        ("2.0]", "2.5]", "variable"),
        ("[0, 7]", "[0, 8]", "variable"),
        ("make(1)", "make(2)", "variable"),
        ("scale=20", "scale=21", "variable"),
        ("Model(30)", "Model(31)", "variable"),
    ],
)
def test_a_change_is_named_and_no_row_is_lost(tmp_path, old, new, cause):
    run(PROGRAM, log := tmp_path / "run.csv", 5)
    before = log.read_bytes()
    for keyword in "log", "known":
        with pytest.warns(UserWarning, match=f"{cause}.*5 row.*new log"):
            run(PROGRAM.replace(old, new), log, 8, keyword)
    assert log.read_bytes().startswith(before)


def test_no_alarm_in_a_new_process_or_for_an_edit_that_changes_nothing(tmp_path):
    edited = "\n\n" + PROGRAM.replace("A docstring", "Another").replace('"unused"', "5").replace(
        "lock:", "lock:  # why"
    )
    for seed, source in enumerate([PROGRAM, edited], 1):
        source += "import warnings; from coco_acid.solvers import minimize\n"
        source += "warnings.simplefilter('error', UserWarning)\n"
        source += (
            f"minimize(function, [1, 2], args=args, max_evals={seed}, log={str(tmp_path / 'run.csv')!r})"
        )
        python(source, env=os.environ | {"PYTHONHASHSEED": str(seed)})
    rows = pd.read_csv(tmp_path / "run.csv")
    assert (len(rows), rows.function.nunique()) == (2, 1)


def test_no_alarm_for_a_function_that_counts_its_calls(tmp_path):
    f = Recorder(sphere)
    with warnings.catch_warnings(action="error"):
        for budget in 5, 10, 15:
            f(minimize(f, max_evals=budget, log=tmp_path / "run.csv", **CALL).x)
    assert len(f.values) == 15 + 3


def test_a_function_may_refer_to_numpy_s_masked_constant(tmp_path):
    def f(x, gap=np.ma.masked):
        return gap if x[0] > 9 else sphere(x)

    assert minimize(f, max_evals=5, log=tmp_path / "run.csv", **CALL).nfev == 5

"""Optimisers that other releases pickled. The archive was written at commit f972a68, on `function` below."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from objectives import drive

from coco_acid.solvers import Optimizer, create
from coco_acid.solvers.registry import find_solver

ARCHIVE = zipfile.Path(Path(__file__).parents[1] / "data/pickles-0.1.0.zip")
RESULTS = json.loads((ARCHIVE / "results.json").read_text())


def function(x):
    return float(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + abs(x[2] - 1))


def load_old(name):
    with pytest.warns(UserWarning, match="another version"):
        return pickle.loads((ARCHIVE / f"{name}.pickle").read_bytes())


def check_it_goes_on(optimizer, stored):
    result = optimizer.result
    assert [result.x.tolist(), result.fun, result.nfev, result.nit] == [
        stored[key] for key in ("x", "fun", "nfev", "nit")
    ]
    if stored["asked"]:
        optimizer.tell(stored["asked"], map(function, stored["asked"]))
    optimizer = pickle.loads(pickle.dumps(optimizer))
    asked = np.concatenate(drive(optimizer, function, 300))
    assert optimizer.result.nfev == stored["nfev"] + len(stored["asked"] or ()) + len(asked)
    assert optimizer.result.fun == min(stored["fun"], *map(function, [*asked, *(stored["asked"] or ())]))
    return asked


@pytest.mark.parametrize("name", RESULTS)
def test_pickles_of_0_1_0_go_on(name):
    asked = check_it_goes_on(load_old(name), RESULTS[name])
    if "portfolio." not in name:  # the others have bounds
        assert (asked >= [-5, -np.inf, 1]).all()
        assert (asked <= [5, 4, 1]).all()
    if RESULTS[name]["fun"] > 0.01 and name != "csa-es":  # which crawls in this valley
        assert min(map(function, asked)) < RESULTS[name]["fun"]


@pytest.mark.parametrize("name", [name for name in RESULTS if name != "all-fixed"])
def test_pickles_of_0_1_0_keep_their_solver(name):
    def described(policy):
        make_policy, (options,) = policy.func, policy.args[-1:]
        return repr((make_policy, policy.args[:-1], policy.keywords)), options

    settings = load_old(name).__getstate__()["settings"]
    options = {"cut_off": False} if "portfolio." in name else {}
    options |= {"popsize": 12} if name in {"eda", "ae-eda", "idea", "mboa", "kl-restart"} else {}
    original = find_solver(name.partition("portfolio.")[1][:-1] or name).configured(options)
    assert described(find_solver(settings["method"]).configured(settings["options"])) == described(original)


def restored(data):
    optimizer = Optimizer.__new__(Optimizer)
    optimizer.__setstate__(data)
    return optimizer


@pytest.mark.parametrize("change", [{"code": "another release"}, {"inner_state": b"damaged"}])
def test_the_plain_data_are_enough_to_go_on(change):
    optimizer = create("portfolio", [-2, 2, 1], seed=1)
    drive(optimizer, function, 10)
    stored = optimizer.result | {"x": optimizer.result.x.tolist(), "asked": optimizer.ask().tolist()}
    data = optimizer.__getstate__()
    json.dumps(data | {"inner_state": None})  # plain indeed
    with pytest.warns(UserWarning, match="another version"):
        check_it_goes_on(restored(data | change), stored)


def test_a_later_format_is_refused():
    with pytest.raises(pickle.UnpicklingError, match="upgrade"):
        restored(create("acid", [1]).__getstate__() | {"format_version": 99})

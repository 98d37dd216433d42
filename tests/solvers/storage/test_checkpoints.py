"""Optimisers that other releases pickled, on `function` below. Each archive was written by its release."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from objectives import drive

from coco_acid.solvers import Optimizer, create
from coco_acid.solvers.registry import find_solver

ARCHIVE = zipfile.Path(Path(__file__).parents[2] / "data/pickles-0.1.0.zip")
RESULTS = json.loads((ARCHIVE / "results.json").read_text())
ARCHIVE_0_2_0 = zipfile.Path(Path(__file__).parents[2] / "data/pickles-0.2.0.zip")
ARCHIVE_0_3_0 = zipfile.Path(Path(__file__).parents[2] / "data/pickles-0.3.0.zip")


def function(x):
    return float(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + abs(x[2] - 1))


def load_old(name, archive=ARCHIVE):
    with pytest.warns(UserWarning, match="another version"):
        return pickle.loads((archive / f"{name}.pickle").read_bytes())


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
    def described(factory):
        *arguments, options = factory.args
        return repr((factory.func, arguments, factory.keywords)), options

    settings = load_old(name).__getstate__()["settings"]
    options = {"cut_off": False} if "portfolio." in name else {}
    options |= {"popsize": 12} if name in {"eda", "ae-eda", "idea", "mboa", "kl-restart"} else {}
    original = find_solver(name.partition("portfolio.")[1][:-1] or name).configured(options)
    assert described(find_solver(settings["method"]).configured(settings["options"])) == described(original)


@pytest.mark.parametrize("archive", [ARCHIVE_0_2_0, ARCHIVE_0_3_0], ids=["0.2.0", "0.3.0"])
@pytest.mark.parametrize("name", ["acid", "portfolio", "batch", "integers", "linear"])
def test_later_pickles_go_on_with_their_settings(archive, name):
    stored = json.loads((archive / "results.json").read_text())[name]
    asked = check_it_goes_on(load_old(name, archive), stored)
    assert min(map(function, asked)) < stored["fun"]
    assert (asked >= [-5, -np.inf, 1]).all()
    assert (asked <= [5, 4, 1]).all()
    assert (len(asked) == 4 * 300) == (name == "batch")
    assert (asked[:, 1] % 1 == 0).all() == (name == "integers")
    assert (asked[:, :2].sum(axis=1) <= 1 + 1e-12).all() == (name == "linear")


def test_an_adaptive_encoding_of_0_2_0_goes_on_as_it_would_have():
    encoded = pickle.loads((ARCHIVE_0_2_0 / "encoding.pickle").read_bytes())
    drive(encoded, function, 1)
    np.testing.assert_allclose(encoded.ask(), json.loads((ARCHIVE_0_2_0 / "encoding.json").read_text()))


def test_a_scipy_method_of_0_2_0_works():
    method = pickle.loads((ARCHIVE_0_2_0 / "scipy-method.pickle").read_bytes())
    assert scipy.optimize.minimize(function, [0, 0, 0], method=method, options={"seed": 1}).fun < 1e-6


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

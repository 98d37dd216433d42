"""On every suite, the logged hits are those that the solver's own points give."""

import json
import re

import cocoex
import moocore
import numpy as np
import pytest
from example_solvers import FILE

from coco_acid.postprocess.readers.sources import load
from coco_acid.postprocess.suites import SUITES


def errors_with_one_objective(trace, suite, data_text):
    f_opt = float(re.search(r"Fopt \((.*?)\)", data_text)[1])
    if suite.has_noise:  # f101 is bbob's sphere with noise, and COCO logs it without
        sphere = cocoex.BareProblem("bbob", 1, 2, 1)
        assert sphere.best_value() == pytest.approx(f_opt)
        return [sphere(row["x"]) - f_opt for row in trace]
    return [max(row["f"] - f_opt, 0) + row["violation"] for row in trace]


def errors_with_two_objectives(trace, data_text):
    """COCO's indicator: the hypervolume or, until a point dominates the nadir, the distance from doing so."""
    parts = re.findall(r"bbob_f(\d+)_i(\d+)_d(\d+)", data_text)
    ideal = np.array([cocoex.BareProblem("bbob", int(f), int(d), int(i)).best_value() for f, i, d in parts])
    values = (np.array([row["f"] for row in trace]) - ideal) / (np.array(trace[0]["nadir"]) - ideal)
    reference = float(re.search(r"reference value = (\S+)", data_text)[1])
    distances = np.minimum.accumulate(np.linalg.norm(np.maximum(values - 1, 0), axis=1))
    return [reference + d - moocore.hypervolume(values[: k + 1], ref=[1, 1]) for k, d in enumerate(distances)]


@pytest.mark.parametrize(
    ("name", "function", "instance"),
    [
        *((name, 2 if suite.objectives > 1 else suite.functions[0], 1) for name, suite in SUITES.items()),
        ("bbob-biobj", 2, 11),  # for these two, COCO knows no reference value
        ("bbob-biobj-ext", 56, 1),
    ],
)
def test_logged_hits_agree_with_a_count_of_our_own(command, tmp_path, name, function, instance):
    suite = SUITES[name]
    line = f"--suite {name} --functions {function} --instances {instance} --dimensions {suite.dimensions[0]}"
    command(f"run --solver {FILE}:prints_its_trace --name a {line} --budget 200")
    trace = list(map(json.loads, next(tmp_path.glob("exdata/.logs/a/*")).read_text().splitlines()))
    ((entry,),) = (algorithm.entries for algorithm in load(["exdata"]))
    text = entry.data_file.read_text()
    errors = np.array(
        errors_with_two_objectives(trace, text)
        if suite.objectives > 1
        else errors_with_one_objective(trace, suite, text)
    )
    times = np.array([row["time"] for row in trace], float)
    targets = np.append(suite.targets, [100, 10**-0.5])
    hits = [times[errors <= target].min(initial=np.inf) for target in targets]
    assert entry.trials[0].time_to(targets).tolist() == hits
    assert any(times[0] < hit < times[-1] for hit in hits)
    assert not entry.trials[0].has_late_hits

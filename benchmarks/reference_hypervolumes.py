"""Regenerate the reference hypervolumes that a rank needs: python benchmarks/reference_hypervolumes.py

They must be those of the published scores, so regenerate the two together.
"""

import tempfile
from pathlib import Path

import cocoex

from coco_acid.experiments import run
from coco_acid.postprocess.readers.ert_csv import write_csv
from coco_acid.postprocess.readers.flaws import REFERENCES_FILE
from coco_acid.postprocess.readers.sources import load

INSTANCES = range(1, 11)
CREDIT = f"""\
# The reference hypervolumes of bbob-biobj, by the COCO project, as cocoex {cocoex.__version__} logs them.
# Regenerate: python benchmarks/reference_hypervolumes.py
"""


def one_call(problem: cocoex.Problem, budget: int, seed: int) -> None:
    if not problem.evaluations:
        problem(problem.initial_solution)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run(one_call, suite="bbob-biobj", instances=INSTANCES, budget=1, output=folder)
        (algorithm,) = load([folder])
    rows = [
        [*key, *(f"{trial.reference_hypervolume:.7f}" for trial in trials)]
        for key, trials in algorithm.trials().items()
    ]
    target = Path(__file__).parents[1] / "postprocess/readers" / REFERENCES_FILE
    header = ["function", "dimension", *(f"instance_{instance}" for instance in INSTANCES)]
    target.write_text(CREDIT + write_csv(header, rows), encoding="utf-8")
    print(f"Wrote {target}")

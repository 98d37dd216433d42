"""Regenerate the scores that ranks are taken from: python benchmarks/published_scores.py published_ert.csv"""

import argparse
from pathlib import Path

from coco_acid.postprocess.measures.published import compute_scores, file_name
from coco_acid.postprocess.suites import SUITES

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the ERTs of COCO's archive, in the columns of `summary`")
    parser.add_argument("--suite", choices=SUITES, default="bbob")
    arguments = parser.parse_args()
    target = Path(__file__).parents[1] / "postprocess/measures" / file_name(arguments.suite)
    target.write_text(compute_scores(arguments.table, arguments.suite), encoding="utf-8")
    print(f"Wrote {target}")

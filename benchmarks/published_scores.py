"""Regenerate the scores that ranks are taken from: python benchmarks/published_scores.py published_ert.csv"""

import argparse
from pathlib import Path

from coco_acid.postprocess.published import compute_scores

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the ERTs of COCO's archive, in the columns of `summary`")
    target = Path(__file__).parents[1] / "postprocess" / "published_scores.csv"
    target.write_text(compute_scores(parser.parse_args().table), encoding="utf-8")
    print(f"Wrote {target}")

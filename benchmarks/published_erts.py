"""Our ERTs to 1e-7 over the published ones: python benchmarks/published_erts.py published_ert.csv"""

import argparse
import math
from pathlib import Path
from statistics import geometric_mean

from coco_acid.experiments.adapters.solver_spec import SolverSpec
from coco_acid.experiments.adapters.suite_spec import SuiteSpec
from coco_acid.experiments.cli.flags import parse_options
from coco_acid.experiments.running.driver import default_jobs, run_experiments
from coco_acid.experiments.store.tasks import Experiment
from coco_acid.postprocess import summarize
from coco_acid.postprocess.data import ErtTable
from coco_acid.postprocess.readers.ert_csv import read_ert_csv
from coco_acid.postprocess.tables import aligned

RESTART_ROWS = {
    "ipop": "IPOP-CMA-ES ros noiseless",
    "ipop-acma": "IPOP-ACTCMA-ES ros noiseless",
    "bipop": "BIPOP-CMA-ES hansen noiseless",
    "kl-ipop": "KL-IPOP-CMA-ES-Yamaguchi",
    "kl-bipop": "KL-BIPOP-CMA-ES-Yamaguchi",
    "kl-restart": "KL-Restart-CMA-ES-Yamaguchi",
}
ROWS = RESTART_ROWS | {
    "1plus1-cma": "CMA-ESPLUSSEL auger noiseless",
    "1plus2ms-cma": "1plus2mirser brockhoff noiseless",
    "1plus1-es": "ONEFIFTH auger noiseless",
}
UNIMODAL = (1, 2, 5, 6, *range(8, 15))
MULTIMODAL = (3, 7, *range(15, 24))  # f4 and f24 are hardly ever solved, by either side


def measure(
    experiments: list[Experiment], functions: tuple[int, ...], dimensions: list[int], output: Path
) -> dict[str, ErtTable]:
    if not experiments:
        return {}
    stores, failures = run_experiments(experiments, functions, dimensions, output, default_jobs())
    if failures:
        raise SystemExit("\n".join(failures))
    return {
        summary.algorithm: summary.running_times for summary in summarize(*(store.folder for store in stores))
    }


def cell(ours: ErtTable, theirs: ErtTable, functions: tuple[int, ...], dimension: int) -> str:
    """The geometric mean over the functions that both solve, their number, and the range."""
    ratios = {f: ours[f, dimension].ert[-1] / theirs[f, dimension].ert[-1] for f in functions}
    ranked = sorted((ratio, f) for f, ratio in ratios.items() if 0 < ratio < math.inf)
    extremes = " to ".join(f"{ratio:.2g} f{f}" for ratio, f in (ranked[0], ranked[-1]))
    return f"{geometric_mean(ratio for ratio, _ in ranked):.2f} ({len(ranked)}; {extremes})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--output", type=Path, default=Path("reproductions/published"))
    parser.add_argument("--solver", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--budget", type=float, default=1e4, help="evaluations per dimension")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="an option of the solvers")
    arguments = parser.parse_args()
    published = read_ert_csv(arguments.table)
    settings = parse_options(arguments.set), SuiteSpec.of("bbob"), tuple(range(1, 16)), arguments.budget, 1
    experiments = [Experiment(solver, SolverSpec.parse(solver), *settings) for solver in arguments.solver]
    output = arguments.output / "-".join([f"{arguments.budget:g}", *arguments.set])
    unimodal = measure(experiments, UNIMODAL, [5, 10], output)
    multimodal = measure([e for e in experiments if e.name in RESTART_ROWS], MULTIMODAL, [5], output)
    rows = [["solver", "unimodal, 5-D", "unimodal, 10-D", "multimodal, 5-D"]]
    for solver in arguments.solver:
        row = ROWS[solver]
        cells = [cell(unimodal[solver], published[row], UNIMODAL, dimension) for dimension in (5, 10)]
        cells.append(cell(multimodal[solver], published[row], MULTIMODAL, 5) if solver in multimodal else "-")
        rows.append([solver, *cells])
    print(aligned(rows))


if __name__ == "__main__":
    main()

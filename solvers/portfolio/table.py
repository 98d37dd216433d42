"""The stages of the portfolio, in their order of priority. To add a stage, give it a row here.

The first stage that is due runs first. After each search, the first `FOLLOW_UP` that is due goes next. If
none is, the scheduler chooses a `Category`, and takes that category's first stage that is due. So a row never
runs if one above it in its category is always due. `GlobalCMA` always is, and so is `BasinHopping` on a
problem with integers or binding constraints.

A row is left out if the problem has a `Feature` that it doesn't handle. Constraints count only from the
moment when they bind. The portfolio then begins again at its best point, with the rows that handle them.
"""

from typing import NamedTuple

from .budget_shares import Category
from .measurements import Feature
from .options import PortfolioOptions
from .stage import AnyStage
from .stages.at_start import EvaluateStart, RuggednessTest, SteepestDescentStep
from .stages.box import BayesianStart
from .stages.constrained import BasinHopping, CalibrateMerit, FirstLocalRun, RefineContinuous, RefineIntegers
from .stages.descents import BFGSDescent, ParallelDescent, TrustRegionDescent, WarmStartCMA
from .stages.evolution import DifferentialEvolution
from .stages.least_squares import GaussNewtonDescent, GaussNewtonRestarts
from .stages.noise import EstimateNoise, LargerPopulation, RepeatBestPoint
from .stages.restarts import BFGSRestarts, GlobalCMA, ShortStepCMA
from .stages.separability import AxisSearch, RidgeSearch, RidgeTest, SeparabilityTest


class Row(NamedTuple):
    stage: type[AnyStage]
    category: Category | None  # None for a follow-up, which is charged to the category that ran before it
    switch: str | None = None  # the option that can leave it out
    handles: Feature = Feature.NONE  # it also runs without them, unless its `is_due` says otherwise


FOLLOW_UP = None
INTEGERS, ALL = Feature.INTEGERS, Feature.INTEGERS | Feature.CONSTRAINTS

STAGES = (
    Row(EvaluateStart, FOLLOW_UP),
    Row(BayesianStart, FOLLOW_UP, "bayesian", handles=ALL),
    Row(FirstLocalRun, Category.LOCAL_RESTART, handles=ALL),
    Row(CalibrateMerit, FOLLOW_UP, handles=ALL),
    Row(GaussNewtonDescent, FOLLOW_UP, "opening"),
    Row(EstimateNoise, FOLLOW_UP),
    Row(RepeatBestPoint, FOLLOW_UP),
    Row(SteepestDescentStep, FOLLOW_UP),
    Row(RuggednessTest, FOLLOW_UP),
    Row(SeparabilityTest, FOLLOW_UP, handles=INTEGERS),
    Row(AxisSearch, FOLLOW_UP, "line_search", handles=INTEGERS),
    Row(RidgeTest, FOLLOW_UP, "ridges"),
    Row(RidgeSearch, FOLLOW_UP, "ridges"),
    Row(LargerPopulation, FOLLOW_UP, handles=ALL),
    Row(RefineIntegers, FOLLOW_UP, handles=ALL),
    Row(RefineContinuous, FOLLOW_UP, handles=ALL),
    Row(ParallelDescent, Category.DESCENT, "opening"),
    Row(TrustRegionDescent, Category.DESCENT, "opening"),
    Row(BFGSDescent, Category.DESCENT, "opening"),
    Row(WarmStartCMA, Category.DESCENT),
    Row(GlobalCMA, Category.GLOBAL, handles=ALL),
    Row(GaussNewtonRestarts, Category.LOCAL_RESTART, "local_restarts"),
    Row(ShortStepCMA, Category.LOCAL_RESTART, "local_restarts"),
    Row(BFGSRestarts, Category.LOCAL_RESTART, "local_restarts"),
    Row(BasinHopping, Category.LOCAL_RESTART, "local_restarts", handles=ALL),
    Row(DifferentialEvolution, Category.EVOLUTION, "evolution"),
)


def rows_for(features: Feature, options: PortfolioOptions) -> list[Row]:
    chosen = (row for row in STAGES if row.switch is None or getattr(options, row.switch))
    return [row for row in chosen if features in row.handles]

"""Every figure of a report, by the name of its files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..measures.mean_ranks import MeanRanks
from .contents import Contents
from .convergence_charts import convergence_charts
from .front_charts import front_charts
from .rank_chart import rank_chart
from .score_charts import distribution_chart, standings_chart

_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3 fonts
    "svg.fonttype": "none",  # text stays text, which is quicker to write
}


def all_charts(contents: Contents, reuse: bool = False) -> Iterator[tuple[str, Figure]]:
    """With `reuse`, a figure is only valid until the next one is taken."""
    drawn = contents.drawn
    overviews = {
        "standings": standings_chart(contents.in_drawn_dimensions),
        "distribution": distribution_chart(drawn),
    }
    yield from ((name, figure) for name, figure in overviews.items() if figure)
    yield from ((rank_chart_name(ranking), rank_chart(ranking)) for ranking in contents.drawn_rankings)
    yield from ((f"convergence-f{function}", figure) for function, figure in convergence_charts(drawn, reuse))
    yield from ((f"front-f{function}", figure) for function, figure in front_charts(drawn, reuse))


def rank_chart_name(ranking: MeanRanks) -> str:
    """LaTeX may take a point in a file's name for the start of its suffix."""
    budget = "" if ranking.budget is None else f"-at-{ranking.budget:.10g}".replace(".", "_")
    return f"ranks-{ranking.dimension}D{budget}"


def save_charts(contents: Contents, folder: Path, suffix: str) -> list[str]:
    """Returns their names."""
    names = []
    with rc_context(_SETTINGS):
        for name, figure in all_charts(contents, reuse=True):
            figure.savefig(folder / f"{name}.{suffix}")
            names.append(name)
    return names

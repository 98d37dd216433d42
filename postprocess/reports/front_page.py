"""The report's front page: plain HTML with no scripts and nothing to fetch."""

import itertools
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import quote

from matplotlib import rc_context

from ..data import Algorithm
from ..measures.caveats import differing_conditions
from ..measures.summary import Summary, score_table
from ..names import dimension_names, printable
from ..suites import SUITES
from ..tables import Table
from .charts import distribution_chart, standings_chart
from .comparison_tables import side_by_side
from .formats import as_csv

_CHART_TITLES = {
    "standings": "Among the published algorithms",
    "distribution": "Runtime distribution",
}
_COCOPP_PAGES = {
    "pprldmany.html": "Runtime profiles by function group",
    "pprldmany-single-functions/pprldmany.html": "Runtime profiles by function",
    "pprldistr.html": "Runtime distributions for selected targets",
    "pprldistr2.html": "Runtime distributions for selected targets",
    "ppfigs.html": "Scaling with dimension",
    "ppfigdim.html": "Scaling with dimension",
    "ppscatter.html": "Scatter plots",
    "pptables.html": "Tables",
    "pptable.html": "Tables",
}


def write_charts(
    compared: list[Algorithm], summaries: list[Summary], folder: Path, formats: list[str]
) -> list[str]:
    """`compared` has only the shared tasks. Returns the names of the charts that these data allow."""
    figures = {"standings": standings_chart(summaries)}
    if any(algorithm.entries for algorithm in compared):
        figures["distribution"] = distribution_chart(compared)
    drawn = {name: figure for name, figure in figures.items() if figure}
    with rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3 fonts
        for (name, figure), suffix in itertools.product(drawn.items(), formats):
            figure.savefig(folder / f"{name}.{suffix}")
    return list(drawn)


def write_front_page(
    summaries: list[Summary], charts: list[str], labels: dict[str, str], left_out: str, folder: Path
) -> Path:
    """`labels` are those of cocopp's figures, by name. `left_out` names the tasks that no figure shows."""
    (folder / "ert.csv").write_text(as_csv(summaries, []), encoding="utf-8")
    template = Template(resources.files(__package__).joinpath("front_page.html").read_text(encoding="utf-8"))
    suite = SUITES[summaries[0].suite]
    cautions = [f"The profiles and cocopp's pages show only the shared tasks. {left_out}"] * bool(left_out)
    cautions += differing_conditions(summaries)
    cautions += [f"{summary.algorithm}: {note}" for summary in summaries for note in summary.notes]
    tables = [side_by_side(summaries)] if len(summaries) > 1 else []
    tables += map(score_table, summaries)
    renamed = [[name, label] for name, label in labels.items() if label != name]
    html = template.substitute(
        suite=suite.name,
        targets=f"{len(suite.targets)} targets from {suite.target_names[0]} to {suite.target_names[-1]}",
        final_target=f"{suite.final_target:.0e}".replace("e-0", "e-"),
        overall=dimension_names(suite.overall_dimensions),
        title=escape(f"{', '.join(printable(s.algorithm) for s in summaries)} on {suite.name}"),
        cautions="\n".join(f'<p class="caution">{escape(printable(caution))}</p>' for caution in cautions),
        charts="\n".join(
            f'<h2>{_CHART_TITLES[name]}</h2>\n<img src="{name}.svg" alt="{_CHART_TITLES[name]}">'
            for name in charts
        ),
        tables="\n".join(table.as_html() for table in tables),
        links="\n".join(_links(folder)),
        labels=Table("Labels in cocopp's pages", ["name", "label"], renamed).as_html() if renamed else "",
    )
    page = folder / "index.html"
    page.write_text(html, encoding="utf-8")
    return page


def _links(folder: Path) -> list[str]:
    pages = [(path, "cocopp's own index") for path in sorted(folder.glob("cocopp/*/index*.html"))]
    pages += [
        (path, title) for name, title in _COCOPP_PAGES.items() for path in folder.glob(f"cocopp/*/{name}")
    ]
    pages += [(folder / f"{name}.pdf", f"{title} (PDF)") for name, title in _CHART_TITLES.items()]
    pages += [(folder / "ert.csv", "Expected running times (CSV)"), (folder / "cocopp.log", "cocopp's log")]
    return [
        f'<li><a href="{quote(path.relative_to(folder).as_posix())}">{escape(title)}</a></li>'
        for path, title in pages
        if path.exists()
    ]

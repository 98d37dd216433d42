"""The report's front page: plain HTML with no scripts and nothing to fetch."""

from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import quote

from ..data import Algorithm
from ..measures.summary import Summary
from .charts import distribution_chart, standings_chart
from .formats import as_csv, cpu_times, neighbours, printable, scope, score_cells, score_header, suite_of

_CHART_TITLES = {
    "standings": "Among the published algorithms",
    "distribution": "Runtime distribution",
}
_COCOPP_PAGES = {
    "pprldmany.html": "Runtime profiles by function group",
    "pprldmany-single-functions/pprldmany.html": "Runtime profiles by function",
    "pprldflex.html": "Runtime profiles, one by one",
    "pprldistr.html": "Runtime distributions for selected targets",
    "pprldistr2.html": "Runtime distributions for selected targets",
    "ppfigs.html": "Scaling with dimension",
    "ppfigdim.html": "Scaling with dimension",
    "ppscatter.html": "Scatter plots",
    "pptables.html": "Tables",
    "pptable.html": "Tables",
}


def write_charts(algorithms: list[Algorithm], summaries: list[Summary], folder: Path) -> list[str]:
    """Returns the names of the charts that these data allow."""
    figures = {"standings": standings_chart(summaries), "distribution": distribution_chart(algorithms)}
    for name, figure in figures.items():
        if figure:
            figure.savefig(folder / f"{name}.svg")
    return [name for name, figure in figures.items() if figure]


def write_front_page(summaries: list[Summary], charts: list[str], folder: Path) -> Path:
    (folder / "ert.csv").write_text(as_csv(summaries, []), encoding="utf-8")
    template = Template(resources.files(__package__).joinpath("front_page.html").read_text(encoding="utf-8"))
    page = folder / "index.html"
    suite = suite_of(summaries)
    html = template.substitute(
        suite=suite.name,
        last_target=suite.target_names[-1],
        overall=", ".join(f"{dimension}-D" for dimension in suite.overall_dimensions),
        title=escape(f"{', '.join(printable(s.algorithm) for s in summaries)} on {summaries[0].suite}"),
        header="".join(f"<th>{escape(cell)}</th>" for cell in score_header(suite)),
        rows="\n".join(map(_rows, summaries)),
        charts="\n".join(
            f'<h2>{_CHART_TITLES[name]}</h2>\n<img src="{name}.svg" alt="{_CHART_TITLES[name]}">'
            for name in charts
        ),
        links="\n".join(_links(folder)),
    )
    page.write_text(html, encoding="utf-8")
    return page


def _rows(summary: Summary) -> str:
    suite = suite_of([summary])
    width, scores = len(score_header(suite)), summary.all_scores()
    rows = [f'<tr><th class="name" colspan="{width}">{escape(printable(summary.algorithm))}</th></tr>']
    for score in scores:
        *cells, rank = map(escape, score_cells(score, suite))
        rank += "".join(f"<br><small>{escape(caveat)}</small>" for caveat in score.caveats)
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in [*cells, rank])}</tr>")
    notes = [f"{scope(scores[-1])} {neighbours(last)}"] if (last := scores[-1].rank) else []
    notes += [cpu_times(summary)] if summary.cpu_times else []
    if notes:
        rows.append(f'<tr><td class="note" colspan="{width}">{"<br>".join(map(escape, notes))}</td></tr>')
    return "\n".join(rows)


def _links(folder: Path) -> list[str]:
    pages = [(path, "cocopp's own index") for path in sorted(folder.glob("cocopp/*/index*.html"))]
    pages += [
        (path, title) for name, title in _COCOPP_PAGES.items() for path in folder.glob(f"cocopp/*/{name}")
    ]
    pages += [(folder / "ert.csv", "Expected running times (CSV)"), (folder / "cocopp.log", "cocopp's log")]
    return [
        f'<li><a href="{quote(path.relative_to(folder).as_posix())}">{escape(title)}</a></li>'
        for path, title in pages
    ]

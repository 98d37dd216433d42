"""A script that writes cocopp's report, offline. `cocopp_process` runs it."""

import gc
import sys
import urllib.request
from typing import Any, NoReturn

_FULLEST = 0.93  # of the room beside a figure. Text is a little wider in some formats than it is measured
_MOST_NARROWING = 0.12  # of the figure's width
_ANY_LENGTH = 1000


def _refuse_download(*arguments: Any, **keywords: Any) -> NoReturn:
    raise OSError("coco-acid keeps cocopp offline")


def _remove_minor_labels(figure: Any) -> None:
    """With matplotlib 3.11, they are printed over the labels that cocopp has set, such as the dimensions."""
    from matplotlib.ticker import FixedLocator, NullFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_locator(), FixedLocator):
            axis.set_minor_formatter(NullFormatter())


def _fit_names(figure: Any) -> None:
    """The names to the right of a runtime profile get more room if they need it, and then a smaller font."""
    axes, renderer = figure.gca(), figure.canvas.get_renderer()  # not that of the last format saved
    names = [text for text in axes.texts if axes.transData is text.get_transform() and text.get_text()]
    names = [text for text in names if text.get_position()[0] > axes.get_xlim()[1]]

    def room_and_width() -> tuple[float, float]:
        """As shares of the figure's width."""
        box = max((text.get_window_extent(renderer) for text in names), key=lambda box: box.width)
        return _FULLEST * (1 - box.x0 / figure.bbox.width), box.width / figure.bbox.width

    room, width = room_and_width() if names else (0, 0)
    if width > room:
        figure.subplots_adjust(right=figure.subplotpars.right - min(width - room, _MOST_NARROWING))
        room, width = room_and_width()
        for text in names:
            text.set_fontsize(text.get_fontsize() * min(room / width, 1))


def _keep_labels_readable(cocopp: Any) -> None:
    """The names are short enough already, so cocopp must not cut them."""
    from matplotlib import pyplot

    cocopp.genericsettings.len_of_names_in_pprldmany_legend = _ANY_LENGTH
    cocopp.compall.ppfigs.legend_text_max_len = cocopp.compall.ppfigcons.legend_text_max_len = _ANY_LENGTH
    save = pyplot.savefig

    def tidy_and_save(*arguments: Any, **keywords: Any) -> None:
        _remove_minor_labels(pyplot.gcf())
        _fit_names(pyplot.gcf())
        save(*arguments, **keywords)

    pyplot.savefig = tidy_and_save


def report(formats: str, *arguments: str) -> None:
    urllib.request.urlretrieve = _refuse_download  # cocopp fetches its archive's index on import
    import cocopp
    from matplotlib.backend_bases import FigureCanvasBase

    # After each save, pyplot would render the figure once more for a screen that isn't there.
    setattr(FigureCanvasBase, "draw_idle", lambda self: None)  # noqa: B010
    gc.set_threshold(100_000)  # the data are many small objects, which frequent collections rescan
    _keep_labels_readable(cocopp)
    cocopp.pproc._ignore_pickle_files = True
    cocopp.genericsettings.interactive_mode = False
    cocopp.genericsettings.figure_file_formats = formats.split(",")
    # The data hold just the instances that count. These may be the ones that cocopp would skip.
    for testbed in (
        cocopp.testbedsettings.GECCOBiObjBBOBTestbed,
        cocopp.testbedsettings.GECCOBiObjExtBBOBTestbed,
    ):
        testbed.settings["instancesOfInterest"] = None
    if cocopp.main(list(arguments)) == 2:
        sys.exit("cocopp refused its arguments")


if __name__ == "__main__":
    report(*sys.argv[1:])

"""A script that writes cocopp's report, offline. `cocopp_process` runs it."""

import gc
import sys
import urllib.request
from typing import Any, NoReturn


def _refuse_download(*arguments: Any, **keywords: Any) -> NoReturn:
    raise OSError("coco-acid keeps cocopp offline")


def report(formats: str, *arguments: str) -> None:
    urllib.request.urlretrieve = _refuse_download  # cocopp fetches its archive's index on import
    import cocopp
    from matplotlib.backend_bases import FigureCanvasBase

    # After each save, pyplot would render the figure once more for a screen that isn't there.
    setattr(FigureCanvasBase, "draw_idle", lambda self: None)  # noqa: B010
    gc.set_threshold(100_000)  # the data are many small objects, which frequent collections rescan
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

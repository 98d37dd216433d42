"""The script that `cocopp_process` runs. It is the only code that imports cocopp."""

import gc
import socket
import sys
import urllib.request
from typing import Any, NoReturn


def _refuse_download(*arguments: Any, **keywords: Any) -> NoReturn:
    raise OSError("coco-acid keeps cocopp offline")


def report(formats: str, output: str, *data: str) -> None:
    urllib.request.urlretrieve = _refuse_download  # cocopp fetches its archive's index on import
    import cocopp
    from matplotlib.backend_bases import FigureCanvasBase

    # After each save, pyplot would render the figure once more for a screen that isn't there.
    setattr(FigureCanvasBase, "draw_idle", lambda self: None)  # noqa: B010
    gc.set_threshold(100_000)  # the data are many small objects, which frequent collections rescan
    cocopp.pproc._ignore_pickle_files = True
    cocopp.genericsettings.interactive_mode = False
    cocopp.genericsettings.figure_file_formats = formats.split(",")
    if cocopp.main(["-o", output, *data]) == 2:
        sys.exit("cocopp refused its arguments")


def download(name: str, suite: str) -> None:
    socket.setdefaulttimeout(20)
    offline = "COCO's online archive can't be reached; are you offline?"
    import cocopp

    try:
        archive = cocopp.archives.all
        known = [entry for entry in archive if entry.startswith(f"{suite}/")]
    except Exception:  # without its index, cocopp fails in several ways
        sys.exit(offline)
    if not known:
        sys.exit(offline)
    matches = [entry for entry in known if name.lower() in entry.lower()]
    if len(matches) != 1:
        listing = f": {', '.join(matches[:8])}" if matches else ""
        sys.exit(f"{len(matches)} names in COCO's online archive match{listing}")
    try:
        print(archive.get(matches[0]))
    except OSError:
        sys.exit(offline)


if __name__ == "__main__":
    (report if sys.argv[1] == "report" else download)(*sys.argv[2:])

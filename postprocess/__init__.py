"""From COCO's data files to running times, scores, ranks and reports.

The names in `__all__` are the public interface. Submodules may change between releases.
"""

from .data import DataError, DataWarning
from .measures.summary import Summary, summarize
from .reports.reporting import report

__all__ = ["DataError", "DataWarning", "Summary", "report", "summarize"]

"""From COCO's data files to running times, scores, ranks and reports.

The names in `__all__` are the public interface. Submodules may change between releases.
"""

from .data import DataError, DataWarning
from .measures.summarizing import summarize
from .measures.summary import Summary
from .reports.reporting import figures, report

__all__ = ["DataError", "DataWarning", "Summary", "figures", "report", "summarize"]

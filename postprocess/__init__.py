"""From COCO's data files to running times, scores, ranks and reports.

The names in `__all__` are the public interface. Submodules may change between releases.
"""

from .data import DataError, DataWarning
from .reporting import report
from .summary import Summary, summarize

__all__ = ["DataError", "DataWarning", "Summary", "report", "summarize"]

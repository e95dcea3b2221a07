"""What the farm would have earned with other settings. Cases run on copies, so its record is untouched."""

from windfm_lib.what_if.cases import Case, cases_of
from windfm_lib.what_if.study import compare

__all__ = ["Case", "cases_of", "compare"]

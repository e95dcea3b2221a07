"""The names of series that were made after the fact."""

import re

_NAMES = re.compile(
    r"(?<![a-z])(?:era-?5|era-?interim|merra-?2?|cerra|jra-?55|cfsr|re-?analys[ie]s)(?![a-z])"
)


def names_a_reanalysis(text: str) -> bool:
    """Whether a file's name or description says that it is a reanalysis.

    >>> names_a_reanalysis("ERA5_2023.csv"), names_a_reanalysis("camera5.csv")
    (True, False)
    """
    return bool(_NAMES.search(text.lower()))

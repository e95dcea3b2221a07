"""Keeps text from files harmless on a terminal."""

import re
from collections.abc import Iterable


def printable(lines: Iterable[str]) -> str:
    """Join lines, with the control characters spelt out that could steer a terminal or forge a line."""
    return "\n".join(
        re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], line) for line in lines
    )

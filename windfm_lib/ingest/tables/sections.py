"""Splits a market report that holds several tables, in the format of Australia's AEMO.

Each line starts with its kind: C for a comment, I for the header of a table, and D for one of its rows.
"""

import re
from collections.abc import Iterator

_REPORT = re.compile(rb"(?:C,[^\n]*\n)+I,[^\n]*\nD,")
_HEADER = re.compile(rb"^I,([^,\n]*),([^,\n]*),", re.MULTILINE)


def sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Each table's name and text. The name is '' where there is only one."""
    if not _REPORT.match(content):
        yield "", content
        return
    headers = list(_HEADER.finditer(content))
    trailer = content.rfind(b"\nC,", headers[-1].start()) + 1 or len(content)
    if len(headers) == 1:
        yield "", content[:trailer]
        return
    for header, end in zip(headers, [*(header.start() for header in headers[1:]), trailer], strict=True):
        yield b"_".join(header.groups()).decode(errors="replace"), content[header.start() : end]

"""Follows each notice through its revisions: an entry stands until a later revision of it is known."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace

from windfm_lib.ingest.faults import counted, listed, quoted
from windfm_lib.ingest.sources.notices.entries import Entry


def follow_revisions(entries: list[Entry], warnings: list[str]) -> list[Entry]:
    """The entries that ever stood, each with its `retired_at`. Doubts are added to `warnings`.

    The rows of one revision stand together. Without issue times only a notice's last revision stands.
    """
    entries = _settle_lapsed(_without_revision_suffixes(entries), warnings)
    notices: dict[object, list[Entry]] = defaultdict(list)
    cancelled = {_period(entry) for entry in entries if entry.is_void and not entry.notice}
    followed = []
    for entry in entries:
        if entry.notice:
            # One work order may list several turbines, each in its own time.
            notices[entry.notice, "" if entry.revision else entry.asset].append(entry)
        elif entry.revision or _period(entry) in cancelled:
            notices[_period(entry)].append(entry)
        else:
            followed.append(entry)
    _share_blanket_cancellations(notices)
    _warn_of_unmarked_revisions(entries, followed, warnings)
    for own in notices.values():
        retired_at, is_numbered = math.inf, any(entry.revision for entry in own)
        revisions = defaultdict(list)
        # A notice that was downloaded twice is still one.
        for entry in dict.fromkeys(own) if own[0].notice else own:
            revisions[_rank(entry, is_numbered)].append(entry)
        for _, revision in sorted(revisions.items(), reverse=True):
            known_at = min(-math.inf if entry.known_at is None else entry.known_at for entry in revision)
            if known_at < retired_at:
                followed += [replace(entry, retired_at=retired_at) for entry in revision if not entry.is_void]
                retired_at = known_at
    return followed


def _without_revision_suffixes(entries: list[Entry]) -> list[Entry]:
    """REMIT's message ids end in their revision, as X_001 and X_002 do."""
    stems = [re.fullmatch(rf"(.+)[_/-]0*{re.escape(e.revision.lstrip('0'))}", e.notice) for e in entries]
    if not all(stem and entry.revision for stem, entry in zip(stems, entries, strict=True)):
        return entries
    return [replace(entry, notice=stem[1]) for stem, entry in zip(stems, entries, strict=True) if stem]


def _settle_lapsed(entries: list[Entry], warnings: list[str]) -> list[Entry]:
    """'Inactive' ends a notice that was active. If all its revisions say so, the notice is only old."""
    notices = defaultdict(list)
    for entry in entries:
        notices[entry.notice].append(entry)
    settled = [entry for entry in notices.pop("", []) if not entry.has_lapsed]
    if len(settled) + sum(map(len, notices.values())) < len(entries):
        warnings.append(
            "entries that are inactive or superseded, and have no id, are left out. "
            "To use them for as long as "
            "they stood, name the id with `columns.notice`."
        )
    for own in notices.values():
        last = max(_rank(entry, is_numbered=False) for entry in own)
        was_active = not all(entry.has_lapsed for entry in own)
        ends = [was_active and entry.has_lapsed and _rank(entry, is_numbered=False) == last for entry in own]
        settled += [
            replace(entry, is_void=True) if end else entry for entry, end in zip(own, ends, strict=True)
        ]
    if old := [notice for notice, own in notices.items() if all(entry.has_lapsed for entry in own)]:
        warnings.append(
            f"{listed([quoted(notice) for notice in old])}: every revision is inactive or superseded, "
            "so each is "
            "taken to have stood as it was announced. To leave them out, keep the active ones with `rows`."
        )
    return settled


def _period(entry: Entry) -> tuple[int, int, str]:
    """What tells a notice that has no id."""
    return entry.start, entry.end, entry.asset


def _rank(entry: Entry, is_numbered: bool) -> tuple[tuple[tuple[int, str], ...], float, bool]:
    """Revision 10 follows 9, and B follows A. A cancellation that alone has no number is last."""
    tokens = re.findall(r"\d{1,18}|[^\W\d]+", entry.revision.lower().removesuffix(".0"))
    number = tuple((int(token), "") if token.isdecimal() else (-1, token) for token in tokens)
    if entry.is_void and is_numbered and not number:
        number = ((10**18, ""),)
    return number, entry.known_at or 0, entry.is_void


def _share_blanket_cancellations(notices: dict[object, list[Entry]]) -> None:
    """A cancellation that names no turbine is for all those of its notice."""
    blanket = defaultdict(list)
    for entry in (entry for own in notices.values() for entry in own):
        if entry.notice and entry.is_void and not entry.asset:
            blanket[entry.notice].append(entry)
    for own in notices.values():
        own += [entry for entry in blanket[own[0].notice] if entry not in own]


def _warn_of_unmarked_revisions(entries: list[Entry], unmarked: list[Entry], warnings: list[str]) -> None:
    if any((entry.revision or entry.is_void) and not entry.notice for entry in entries):
        warnings.append(
            "there are revisions or cancellations without a notice's id. "
            "Each is taken to replace the entry with "
            "the same start and end, so one that moves them counts twice. Name the id with `columns.notice`."
        )
    losses = [entry for entry in set(unmarked) if entry.is_loss]
    starts, ends = Counter((e.start, e.asset) for e in losses), Counter((e.end, e.asset) for e in losses)
    if repeated := sum(starts[e.start, e.asset] + ends[e.end, e.asset] > 2 for e in losses):
        warnings.append(
            f"{counted(repeated, 'outage')} start or end together, and are added up. If "
            "they are revisions of one notice, name its id with `columns.notice`. If they are different "
            "turbines, name those with `columns.asset`."
        )

"""One bid's evidence as a zip file: its audit trail, and a warehouse of just its lineage."""

import json
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from windfm_lib.audit.bid import Bid, find_bid
from windfm_lib.audit.trail import audit_trail
from windfm_lib.errors import InputError, IntegrityError
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.artifacts import replacing
from windfm_lib.warehouse.upkeep import extract

MANIFEST = "audit.json"
MAX_UNPACKED_BYTES = 8_000_000_000
_STORED_MEMBER = re.compile(r"warehouse\.duckdb|weights/[0-9a-f]{64}")


def export_evidence(warehouse: Warehouse, bid: Bid, path: Path) -> None:
    lineage = warehouse.lineage(filter(None, [bid.revision, bid.offers_revision]))
    with tempfile.TemporaryDirectory() as folder, replacing(path) as scratch:
        extract(warehouse, lineage.values(), Path(folder))
        with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(MANIFEST, json.dumps(audit_trail(warehouse, bid), indent=2, ensure_ascii=False))
            for member in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
                archive.write(member, member.relative_to(folder).as_posix())


@contextmanager
def open_evidence(path: Path) -> Iterator[tuple[Warehouse, Bid]]:
    """Unpack an evidence file into a scratch folder, and find its bid."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                manifest = json.loads(archive.read(MANIFEST))
                members = [one for one in archive.infolist() if _STORED_MEMBER.fullmatch(one.filename)]
                if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                    raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**9} GB")
                archive.extractall(folder, members)
            day, number = date.fromisoformat(manifest["day"]), manifest["revision"]
        except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is not a readable evidence file ({error}). Make one with `windfm audit --export`."
            ) from None
        warehouse = Warehouse(Path(folder))
        bid = find_bid(warehouse, day, number)
        trail = audit_trail(warehouse, bid)
        for key in ("method", "capacity_mwh", "content_hash", "settings_sha256", "files"):
            if manifest.get(key) != trail[key]:
                raise IntegrityError(f"{path}: {key} in {MANIFEST} does not match the data. Export it again.")
        yield warehouse, bid

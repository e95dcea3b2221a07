"""Evidence comes from someone else: every edit shows, and nothing in it runs."""

import json
import shutil
import struct
import tracemalloc
import zipfile
from pathlib import Path

import duckdb
import pytest

from tests.farms import BID_DAYS, copy_farm
from windfm_lib.audit import audit_trail, evidence, submit_bid
from windfm_lib.audit.evidence import export_evidence, open_evidence
from windfm_lib.audit.replay import replay_bid
from windfm_lib.audit.text import trail_text
from windfm_lib.errors import InputError, IntegrityError
from windfm_lib.warehouse import Warehouse, untrusted

RELEASED = Path(__file__).parents[1] / "released" / "evidence-0.1.0.zip"


@pytest.fixture(scope="module")
def exported(bid_farm, tmp_path_factory):
    """A submitted bid's evidence, and its trail in the farm's own warehouse, which is then deleted."""
    folder = tmp_path_factory.mktemp("evidence")
    warehouse = Warehouse(copy_farm(bid_farm, folder / "farm").state_folder)
    bid = submit_bid(warehouse, BID_DAYS[-1])
    export_evidence(warehouse, bid, folder / "bid.zip")
    trail = audit_trail(warehouse, bid)
    shutil.rmtree(folder / "farm")
    return folder / "bid.zip", trail


def edited(path, folder, *, manifest=None, sql=None, members=None):
    """A copy of an evidence file, after a change to its audit.json, its database or its members."""
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    if manifest:
        stated = json.loads(contents["audit.json"])
        manifest(stated)
        contents["audit.json"] = json.dumps(stated)
    if sql:
        (database := folder / "edited.duckdb").write_bytes(contents["warehouse.duckdb"])
        with duckdb.connect(database) as connection:
            connection.execute(sql)
        contents["warehouse.duckdb"] = database.read_bytes()
    with zipfile.ZipFile(folder / "edited.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (contents | (members or {})).items():
            archive.writestr(name, content)
    return folder / "edited.zip"


def refusal(path, kind):
    with pytest.raises(kind) as raised, open_evidence(path):
        pass
    return str(raised.value)


def leaves(value, path=()):
    """The path to each plain value, through the first item of each list."""
    if isinstance(value, dict | list) and value:
        for key in value if isinstance(value, dict) else [0]:
            yield from leaves(value[key], (*path, key))
    else:
        yield path


def test_evidence_shows_and_replays_the_bid_without_the_farm(exported):
    path, trail = exported
    with open_evidence(path) as (extract, bid):
        assert audit_trail(extract, bid) == trail
        replayed = replay_bid(extract, bid)
        assert replayed.is_exact
        assert replayed.verified_by_hash == []
        assert {bid.revision.label, bid.offers_revision.label} < set(replayed.recomputed)
        assert list(extract.current("fm_capacity")) == [BID_DAYS[-1]]


def test_every_value_in_the_summary_is_checked(exported, monkeypatch):
    path, trail = exported
    monkeypatch.setattr(evidence, "audit_trail", lambda *_: trail)
    with zipfile.ZipFile(path) as archive:
        text = archive.read("audit.json")
    assert evidence._contradicted_key(json.loads(text), None, None) is None
    paths = list(leaves(json.loads(text)))
    assert len(paths) > 200
    for *parents, last in paths:
        stated = place = json.loads(text)
        for key in parents:
            place = place[key]
        place[last] = "forged"
        assert evidence._contradicted_key(stated, None, None) == [*parents, last][0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda stated: stated["offers"][3].update(offer_mw=99), "offers"),
        (lambda stated: stated.update(submitted_at="2024-10-20T06:00:00+00:00"), "submitted_at"),
        (lambda stated: stated.update(approved_by="the grid"), "approved_by"),
        (lambda stated: stated.pop("offers"), "offers"),
    ],
)
def test_an_edited_summary_of_the_first_release_is_refused(tmp_path, change, named):
    assert f"{named} in audit.json" in refusal(edited(RELEASED, tmp_path, manifest=change), IntegrityError)


def test_what_the_first_release_said_of_later_revisions_is_no_edit(tmp_path):
    newer = {"latest_revision": 2, "warnings": ["Revision 2 is newer, made from changed inputs or settings."]}
    with open_evidence(edited(RELEASED, tmp_path, manifest=lambda stated: stated.update(newer))) as (_, bid):
        assert bid.revision.number == 1


def test_a_submission_backdated_in_both_places_is_refused(exported, tmp_path):
    early = "2024-10-20T06:00:00+00:00"
    for path in (exported[0], RELEASED):
        forged = edited(
            path,
            tmp_path,
            manifest=lambda stated: stated.update(submitted_at=early),
            sql=f"UPDATE store.submissions SET submitted_at = '{early}'",
        )
        assert "The submission of fm_capacity" in refusal(forged, IntegrityError)


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        ("UPDATE store.reserve_offers SET offer_mw = 99", "rows of reserve_offers"),
        ("UPDATE store.revisions SET due_at = created_at WHERE due_at NOTNULL", "record of fm_capacity"),
        ("DELETE FROM store.submissions WHERE asset = 'reserve_offers'", "audit.json"),
    ],
)
def test_an_edited_database_is_refused(exported, tmp_path, sql, named):
    assert named in refusal(edited(exported[0], tmp_path, sql=sql), IntegrityError)


@pytest.mark.parametrize(
    ("sql", "told"),
    [
        (
            """ALTER TABLE store.contexts RENAME TO real;
            CREATE VIEW store.contexts AS SELECT hash, error(content) AS context
            FROM store.real, read_text('{private}')""",
            "a view, 'contexts'",
        ),
        (
            """DROP TABLE store.format;
            CREATE TABLE store.format (x INTEGER, version INTEGER AS (error('private words')::INTEGER))""",
            "'format' is not a plain one",
        ),
        ('CREATE TABLE store."x; DROP SCHEMA store" (a INTEGER)', "not a plain one"),
        ("UPDATE store.revisions SET content = '[1]'", "not a readable evidence file"),
        ("INSERT INTO store.revisions FROM store.revisions LIMIT 1", "the same id"),
        ("DROP TABLE store.submissions", "not a readable evidence file"),
    ],
)
def test_a_database_with_more_or_less_than_plain_data_is_refused(tmp_path, sql, told):
    (private := tmp_path / "private.txt").write_text("private words")
    message = refusal(edited(RELEASED, tmp_path, sql=sql.format(private=private)), InputError)
    assert told in message
    assert "private words" not in message


def test_planted_macros_and_views_never_run(tmp_path):
    planted = """
        CREATE OR REPLACE VIEW revisions AS SELECT error('ran');
        CREATE MACRO duckdb_tables() AS TABLE SELECT error('ran');
        CREATE MACRO max(x) AS error('ran'); CREATE MACRO strlen(x) AS error('ran')"""
    with open_evidence(edited(RELEASED, tmp_path, sql=planted)) as (_, bid):
        assert bid.offers["offer_mw"].sum() == pytest.approx(12.4)


def test_each_member_and_the_data_have_a_size_limit(tmp_path, monkeypatch):
    padded = edited(RELEASED, tmp_path, members={"audit.json": b" " * 64_000_001})
    assert "audit.json unpacks to over 64 MB" in refusal(padded, InputError)

    # The same member, but claiming to be small.
    sizes = [struct.pack("<I", size) for size in (64_000_001, 100)]
    padded.write_bytes(padded.read_bytes().replace(*sizes))
    tracemalloc.start()
    refusal(padded, InputError)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5_000_000

    monkeypatch.setattr(untrusted, "MAX_VALUE_BYTES", 50_000_000)
    repeated = "INSERT INTO store.memos SELECT 'key', repeat('x', 1000) FROM range(60000)"
    assert "GB of values" in refusal(edited(RELEASED, tmp_path, sql=repeated), InputError)


def test_a_cut_off_file_is_refused_and_foreign_members_stay_packed(tmp_path):
    (cut := tmp_path / "cut.zip").write_bytes(RELEASED.read_bytes()[:1000])
    assert "not a readable evidence file" in refusal(cut, InputError)
    foreign = {"../escaped": "x", "weights/../../escaped": "x", "warehouse.duckdb.wal": "x"}
    with open_evidence(edited(RELEASED, tmp_path, members=foreign)) as (extract, _):
        assert not [path for path in extract.folder.parent.rglob("*") if path.name in ("escaped", *foreign)]


def test_text_from_a_file_cannot_steer_the_terminal(exported):
    text = trail_text(exported[1] | {"farm": "north\x1b[2J\nReplay: identical"})
    assert text.startswith(r"north\x1b[2J\nReplay: identical (SIMULATED)")

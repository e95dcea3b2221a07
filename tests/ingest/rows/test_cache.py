"""The cache saves parsing, and never changes a result."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from windfm_lib.ingest import SourceFile, read_scada
from windfm_lib.ingest.rows import batch


def day(number, power=500):
    return f"time,turbine,power\n{number:02}/02/2024 00:00,A,{power}\n{number:02}/02/2024 01:00,A,Bad\n"


@pytest.fixture
def parsed(monkeypatch):
    contents, parse = [], batch.parse_contents
    monkeypatch.setattr(
        batch, "parse_contents", lambda *given: contents.append(given[0].decode()) or parse(*given)
    )
    return contents


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.rows, other.rows)
    assert vars(one) | {"rows": None} == vars(other) | {"rows": None}


def test_only_a_new_file_is_parsed(farm_with, tmp_path, parsed):
    files = {"a.csv": day(12), "b.csv": day(13), "empty.csv": ""}
    read_scada(farm_with(files), tmp_path / "cache")
    parsed.clear()
    farm = farm_with(files | {"c.csv": day(14)})
    cached = read_scada(farm, tmp_path / "cache")
    assert parsed == [day(14)]
    assert_same(cached, read_scada(farm))
    assert cached.files[0] == SourceFile("a.csv", hashlib.sha256(day(12).encode()).hexdigest(), len(day(12)))


def test_changed_bytes_and_settings_are_parsed_again_and_old_entries_go(farm_with, tmp_path):
    cache = tmp_path / "cache"
    read_scada(farm_with({"a.csv": day(13), "b.csv": day(14)}), cache)
    assert read_scada(farm_with({"a.csv": day(13, 600)}), cache).rows["power_mw"][0] == 0.6
    assert (
        read_scada(farm_with({"a.csv": day(13, 600)}, timezone="Etc/GMT+1"), cache).rows["time"][0].hour == 1
    )
    assert len(list(cache.glob("*/*"))) == 1


def test_a_damaged_entry_is_parsed_again(farm_with, tmp_path):
    farm = farm_with(day(13))
    expected = read_scada(farm, tmp_path / "cache")
    (entry,) = tmp_path.glob("cache/*/*")
    good = entry.read_bytes()
    flipped = (good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(0, len(good), 47))
    for damaged in (b"", good[:-30], *flipped):
        entry.write_bytes(damaged)
        assert_same(read_scada(farm, tmp_path / "cache"), expected)


def test_a_cache_that_cannot_be_written_is_done_without(farm_with, tmp_path):
    assert len(read_scada(farm_with(day(13)), tmp_path / "data.csv").rows) == 2


def test_readers_can_share_a_cache(farm_with, tmp_path):
    farm = farm_with({f"{number}.csv": day(number) for number in range(13, 18)})
    with ThreadPoolExecutor(4) as pool:
        for ingested in pool.map(lambda _: read_scada(farm, tmp_path / "cache"), range(4)):
            assert_same(ingested, read_scada(farm))

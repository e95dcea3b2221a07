"""Each way in which a provider fails gets a retry or a clear message, and leaves no half file."""

import json
import logging
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from tests.providers.mocks import MockProviders, Reply, error_reply
from windfm_lib.providers import fetch_weather, open_meteo
from windfm_lib.providers.faults import StoppedError
from windfm_lib.providers.pacing import Pace, RateLimit
from windfm_lib.settings.weather import API_KEY_VARIABLE

DAY = date(2025, 3, 4)
RUN = pd.Timestamp("2025-03-03", tz="UTC")


def with_nulls(name):
    def tamper(reply):
        place = json.loads(reply.body)
        place["hourly"][name] = [None] * len(place["hourly"]["time"])
        return Reply(200, json.dumps(place).encode())

    return tamper


def cut_off(reply):
    return replace(reply, body=reply.body[:-20], promised_bytes=len(reply.body))


def spoil(server, tamper, times=None, of_messages=False):
    """Tamper with the first few replies that would have been good, or with all."""
    spoilt = []

    def hook(asked, reply):
        if reply.status == (206 if of_messages else 200) and len(spoilt) != times:
            spoilt.append(asked)
            return tamper(reply)
        return None

    server.tamper = hook


def files_of(farm):
    return sorted(path.name for path in farm.folder.rglob("*") if path.is_file())


PASSING = {
    "overload": ("open-meteo", lambda reply: error_reply(503, "The service is overloaded"), "status 503"),
    "broken JSON": (
        "open-meteo",
        lambda reply: Reply(200, reply.body[:300] + b"Unexpected error"),
        "JSON is broken",
    ),
    "not a forecast": ("open-meteo", lambda reply: Reply(200, b"[1, 2]"), "JSON is broken"),
    "cut-off JSON": ("open-meteo", cut_off, "cut off"),
    "cut-off message": ("ecmwf", cut_off, "cut off"),
    "short range": ("gfs", lambda reply: replace(reply, body=reply.body[:-20]), "cut off"),
    "other bytes": ("gfs", lambda reply: replace(reply, body=reply.body[::-1]), "does not hold the GRIB"),
}


@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_fault_is_retried_with_back_off(farm_of, server, waits, fault):
    provider, tamper, _ = PASSING[fault]
    spoil(server, tamper, times=3, of_messages=provider != "open-meteo")
    (result,) = fetch_weather(farm_of(provider), DAY, DAY)
    assert (result.saved, result.problems, waits) == ([RUN], [], [1, 2, 4])


@pytest.mark.parametrize("fault", PASSING)
def test_a_lasting_fault_is_named_and_nothing_is_kept(farm_of, server, fault):
    provider, tamper, cause = PASSING[fault]
    spoil(server, tamper, of_messages=provider != "open-meteo")
    (result,) = fetch_weather(farm := farm_of(provider), date(2025, 3, 2), DAY)
    assert cause in result.problems[0]
    assert result.problems[0].startswith("3 runs not fetched")
    assert files_of(farm) == []


@pytest.mark.parametrize(
    ("provider", "tamper", "cause"),
    [
        ("gfs", lambda reply: Reply(200, reply.body * 9), "ignores byte ranges"),
        (
            "ecmwf",
            lambda reply: replace(reply, headers={"Content-Range": "bytes 0-9/99"}),
            "ignores byte ranges",
        ),
        (
            "open-meteo",
            lambda reply: error_reply(400, "No data is available for this location"),
            "outside the model's grid",
        ),
        (
            "open-meteo",
            lambda reply: error_reply(429, "Daily API request limit exceeded"),
            "quota is used up",
        ),
        ("open-meteo", lambda reply: error_reply(429, "Slow down", Retry_After=3600), "again in 60 min"),
        ("open-meteo", lambda reply: Reply(403), "any API key"),
        (
            "open-meteo",
            lambda reply: Reply(200, b" " * (open_meteo.MAX_REPLY_BYTES + 1)),
            "size limit of 16 MiB",
        ),
    ],
)
def test_a_fault_that_no_retry_mends_stops_at_once(farm_of, server, waits, provider, tamper, cause):
    spoil(server, tamper, of_messages=provider != "open-meteo")
    (result,) = fetch_weather(farm := farm_of(provider), DAY, DAY)
    assert cause in result.problems[0]
    assert (waits, files_of(farm)) == ([], [])


def test_a_429_waits_as_long_as_the_server_asks(farm_of, server, waits):
    spoil(
        server, lambda reply: error_reply(429, "Minutely API request limit exceeded", Retry_After=17), times=1
    )
    assert fetch_weather(farm_of(), DAY, DAY)[0].saved == [RUN]
    assert waits == [17]


def test_a_server_that_is_gone_is_named(farm_of, runs):
    with MockProviders(runs) as gone:
        farm = farm_of(url=gone.url)
    assert "no connection" in fetch_weather(farm, DAY, DAY)[0].problems[0]


@pytest.mark.parametrize("provider", ["open-meteo", "ecmwf", "gfs"])
def test_the_run_before_stands_in_for_a_missing_one(farm_of, server, waits, provider):
    del server.runs[RUN]
    (result,) = fetch_weather(farm_of(provider), DAY, DAY)
    assert (result.saved, result.problems, waits) == ([RUN - pd.Timedelta(hours=6)], [], [])
    assert result.notes[0].startswith("1 run missing or incomplete (2025-03-03 00Z)")


def test_an_old_run_with_a_missing_step_is_kept_and_said_to_lack_it(farm_of, server):
    server.runs[RUN] = server.runs[RUN].drop(RUN + pd.Timedelta(hours=12))
    (result,) = fetch_weather(farm_of("gfs"), DAY, DAY)
    assert result.saved == [RUN]
    assert "without some steps" in result.notes[0]


def test_a_message_of_another_run_is_refused(farm_of, server):
    other = server.step_messages(False, RUN - pd.Timedelta(days=1), 0)
    server.step_messages = lambda *_: other
    assert "another run or step" in fetch_weather(farm_of("gfs"), DAY, DAY)[0].problems[0]


def test_null_wind_is_no_run_and_null_temperature_is_left_out(farm_of, server):
    spoil(server, with_nulls("wind_speed_100m"))
    (result,) = fetch_weather(farm := farm_of(), DAY, DAY)
    assert "wind near 100 m is absent or all null" in result.notes[0]
    assert (len(result.problems), files_of(farm)) == (1, [])
    spoil(server, with_nulls("temperature_2m"))
    (result,) = fetch_weather(farm, DAY, DAY)
    assert result.saved == [RUN]
    assert "without temperature" in result.notes[0]


def test_a_folder_that_cannot_be_made_is_named(farm_of):
    farm = farm_of()
    (farm.folder / "weather").write_text("a file")
    assert "make the folder writable" in fetch_weather(farm, DAY, DAY)[0].problems[0]


def test_calls_keep_to_the_rate_limits(waits):
    pace = Pace([RateLimit(10, 60), RateLimit(20, 3600), RateLimit(1, 60, where="other")])
    for _ in range(4):
        pace.take("here", calls=5)
    assert waits == [60]
    with pytest.raises(StoppedError, match="20 calls in 60 min"):
        pace.take("here", calls=1)


@pytest.mark.parametrize("status", [200, 400, 401, 503])
def test_the_api_key_is_sent_and_appears_nowhere_else(farm_of, server, monkeypatch, caplog, status):
    monkeypatch.setenv(API_KEY_VARIABLE, "s3cret")
    if status != 200:
        server.tamper = lambda asked, reply: error_reply(status, f"Invalid key {asked.query['apikey']}")
    farm = farm_of()
    with caplog.at_level(logging.DEBUG):
        results = fetch_weather(farm, DAY, DAY)
    assert server.asked[0].query["apikey"] == "s3cret"
    assert "apikey=***" in caplog.text
    saved = [path.read_text() for path in farm.folder.rglob("*.csv")]
    assert "s3cret" not in repr([results, caplog.text, farm.model_dump(), saved])

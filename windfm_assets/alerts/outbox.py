"""Alerts as files: each is sent once, whichever process raises it, and outlives a kill or a dead network."""

import logging
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from windfm_assets.alerts.channels import Channel, NotDeliveredError, channels_of
from windfm_lib.clock import utc_now
from windfm_lib.settings import Farm
from windfm_lib.warehouse.artifacts import replacing
from windfm_lib.warehouse.hashing import hash_json

FIRST_PAUSE = timedelta(seconds=20)
LONGEST_PAUSE = timedelta(minutes=5)
GIVE_UP_AFTER = timedelta(hours=24)
# Dagster ends a sensor's tick after a minute.
SECONDS_PER_DELIVERY = 20

_log = logging.getLogger(__name__)
# Stands in for the files where there are none: without a channel, or on a full disk.
_raised_here: set[Path] = set()


class Alert(BaseModel):
    farm: str
    asset: str
    run_id: str
    message: str
    raised_at: datetime
    next_try_at: datetime
    tries: int = 0
    # The labels of the channels that have taken it.
    taken_by: list[str] = []

    def body(self) -> dict[str, str]:
        text = f"windfm: {self.farm}: {self.asset}: {self.message}"
        return self.model_dump(include={"farm", "asset", "run_id", "message"}) | {"text": text}


def notify(farm: Farm, run_id: str, asset: str, message: str, *, once_per: object = None) -> None:
    """Send an alert to all of the farm's channels, or keep it for `deliver_waiting`. It never raises.

    `asset` is what it is about, and `run_id` is empty outside a run. Alerts about one asset with equal
    `once_per`, any JSON value, are sent once. By default that is the message and the day in UTC.
    """
    now, channels = utc_now(), channels_of(farm)
    name = f"{hash_json([asset, once_per or [message, now.date()]])[:24]}.json"
    waiting, done = _folder(farm, "waiting") / name, _folder(farm, "done") / name
    alert = Alert(farm=farm.name, asset=asset, run_id=run_id, message=message, raised_at=now, next_try_at=now)
    if channels and waiting not in _raised_here:
        try:
            with FileLock(_folder(farm, "raising.lock"), timeout=5):
                if waiting.exists() or done.exists():
                    return
                _save(alert, waiting)
        except OSError:
            _raised_here.add(waiting)
            _try_channels(alert, channels)
        else:
            deliver_waiting(farm)
    elif waiting not in _raised_here:
        _raised_here.add(waiting)
        _log.info("No channel is set for this alert: %s", alert.body()["text"])


def deliver_waiting(farm: Farm, pauses_seconds: tuple[float, ...] = ()) -> None:
    """Try the alerts whose turn it is, and those still left again after each pause. It never raises."""
    _deliver(farm, only_due=True)
    for pause in pauses_seconds:
        if channels_of(farm) and any(_folder(farm, "waiting").glob("*.json")):
            time.sleep(pause)
            _deliver(farm, only_due=False)


def try_every_channel(farm: Farm, message: str) -> dict[str, str | None]:
    """Send a message at once, and keep nothing. Returns each channel's fault, or None, by its label."""
    now = utc_now()
    alert = Alert(farm=farm.name, asset="test", run_id="", message=message, raised_at=now, next_try_at=now)
    faults: dict[str, str | None] = {}
    for channel in channels_of(farm):
        try:
            channel.send(alert.body())
            faults[channel.label] = None
        except NotDeliveredError as error:
            faults[channel.label] = str(error)
    return faults


def forget_alerts(farm: Farm, before: datetime) -> None:
    """Remove the files of the alerts that were done with before this moment."""
    for path in _folder(farm, "done").glob("*.json"):
        if path.stat().st_mtime < before.timestamp():
            path.unlink()


def _deliver(farm: Farm, *, only_due: bool) -> None:
    channels, deadline = channels_of(farm), time.monotonic() + SECONDS_PER_DELIVERY
    if not (channels and any(_folder(farm, "waiting").glob("*.json"))):
        return
    labels = {channel.label for channel in channels}
    # If another process is sending, what it misses is left for the next call.
    with suppress(Timeout, OSError), FileLock(_folder(farm, "sending.lock"), timeout=1):
        for path, alert in _waiting(farm):
            if (only_due and alert.next_try_at > utc_now()) or time.monotonic() > deadline:
                continue
            # A channel that is down gets one wait a call, so that it does not hold the others up.
            channels = _try_channels(alert, channels)
            alert.next_try_at = utc_now() + min(FIRST_PAUSE * 2 ** min(alert.tries, 10), LONGEST_PAUSE)
            alert.tries += 1
            _save(alert, path)
            if labels <= set(alert.taken_by) or utc_now() - alert.raised_at > GIVE_UP_AFTER:
                _folder(farm, "done").mkdir(exist_ok=True)
                path.replace(_folder(farm, "done") / path.name)


def _try_channels(alert: Alert, channels: list[Channel]) -> list[Channel]:
    """Send to those that have not taken it yet. Returns the channels that did not fail."""
    working = []
    for channel in channels:
        try:
            if channel.label not in alert.taken_by:
                channel.send(alert.body())
                alert.taken_by.append(channel.label)
            working.append(channel)
        except NotDeliveredError as error:
            _log.warning("%s: an alert was not delivered to %s: %s.", alert.farm, channel.label, error)
    return working


def _waiting(farm: Farm) -> list[tuple[Path, Alert]]:
    alerts = []
    for path in _folder(farm, "waiting").glob("*.json"):
        try:
            alerts.append((path, Alert.model_validate_json(path.read_bytes())))
        except ValidationError:
            path.rename(path.with_suffix(".damaged"))
    return sorted(alerts, key=lambda found: found[1].raised_at)


def _save(alert: Alert, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(alert.model_dump_json(indent=1), "utf-8")


def _folder(farm: Farm, name: str) -> Path:
    return farm.state_folder / "alerts" / name

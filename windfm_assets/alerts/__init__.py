"""Tells a farm's people what needs them. `outbox` keeps each alert until its `channels` have taken it."""

from windfm_assets.alerts.outbox import deliver_waiting, notify

__all__ = ["deliver_waiting", "notify"]

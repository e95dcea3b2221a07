"""Tells a farm's webhook about failures."""

import json
import urllib.request
from http.client import HTTPException

import dagster as dg

from windfm_lib.settings import Farm

WEBHOOK_WAIT_SECONDS = 10


def notify(farm: Farm, run_id: str, asset: str, message: str) -> None:
    """A webhook that is down is logged, and never fails the run."""
    if not farm.operations.webhook_url:
        return
    text = f"windfm: {farm.name}: {asset}: {message}"
    body = {"farm": farm.name, "asset": asset, "run_id": run_id, "message": message, "text": text}
    try:
        request = urllib.request.Request(
            farm.operations.webhook_url, json.dumps(body).encode(), {"Content-Type": "application/json"}
        )
        urllib.request.urlopen(request, timeout=WEBHOOK_WAIT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        # The address is left out, because it often holds a secret.
        dg.get_dagster_logger().warning(f"The webhook could not be told ({type(error).__name__}).")


def failure_hook(farm: Farm) -> dg.HookDefinition:
    @dg.failure_hook(name=f"{farm.slug}_tell_webhook")
    def tell_webhook(context: dg.HookContext) -> None:
        notify(
            farm, context.run_id, context.op.name.removeprefix(f"{farm.slug}__"), str(context.op_exception)
        )

    return tell_webhook

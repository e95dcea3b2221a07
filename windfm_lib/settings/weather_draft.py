"""The `[[weather]]` table that `windfm init` writes for a provider."""

import json
from collections.abc import Sequence

from pydantic import ValidationError

from windfm_lib.errors import SettingsError
from windfm_lib.settings.weather import API_KEY_VARIABLE, WeatherOrigin

_TERMS = {
    "open-meteo": "Open-Meteo's free service is for non-commercial use only. For a commercial farm, take its "
    f'Professional plan and set {API_KEY_VARIABLE} in the environment, or use the provider "ecmwf" or "gfs".',
    "ecmwf": "ECMWF's open data is free under CC BY 4.0. It needs windfm's extra `grids`.",
    "gfs": "NOAA's GFS is free. It needs windfm's extra `grids`.",
}


def provider_lines(
    latitude: float,
    longitude: float,
    provider: str = "open-meteo",
    models: Sequence[str] = (),
    url: str | None = None,
    hub_height_m: float | None = None,
) -> list[str]:
    """The table's lines, for a farm at these degrees north and east. Raises SettingsError for a bad value."""
    given = {"latitude": latitude, "longitude": longitude, "provider": provider, "model": models, "url": url}
    try:
        origin = WeatherOrigin.model_validate(
            given | ({} if hub_height_m is None else {"hub_height_m": hub_height_m})
        )
    except ValidationError as error:
        fault = error.errors()[0]
        raise SettingsError(
            ": ".join([*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
        ) from None
    names = [feed.model for feed in origin.feeds]
    return [
        *(f"# {sentence.rstrip('.')}." for sentence in _TERMS[provider].split(". ")),
        "[[weather]]",
        f'name = "{provider}"',
        f'provider = "{provider}"  # `windfm fetch` saves its runs under weather/',
        f"model = {json.dumps(names if len(names) > 1 else names[0])}",
        f"latitude = {origin.latitude}",
        f"longitude = {origin.longitude}",
        f"hub_height_m = {origin.hub_height_m:g}" + ("  # GUESS" if hub_height_m is None else ""),
        *([f"url = {json.dumps(origin.url)}"] if origin.url else []),
        "# neighbours_km = 25  # also fetches four points around the farm",
    ]


def provider_notice(provider: str) -> str:
    """The provider's terms, and the next step."""
    return f"{_TERMS[provider]} Get the weather with `windfm fetch` before `windfm run`."

"""Writes GRIB messages, for tests and benchmarks of the readers."""

from dataclasses import dataclass

import eccodes
import numpy as np

# GRIB 2's category and number of each quantity, and the units are m/s, K and Pa.
_QUANTITIES = {
    "u": (2, 2),
    "v": (2, 3),
    "speed": (2, 1),
    "direction": (2, 0),
    "t": (0, 0),
    "sp": (3, 0),
    "rain": (1, 7),
}
_SURFACE, _ABOVE_GROUND = 1, 103
MISSING = 9999


@dataclass(frozen=True)
class LatLonGrid:
    """Nodes in the order in which they are stored. Longitudes may pass 360."""

    latitudes: np.ndarray
    longitudes: np.ndarray

    @classmethod
    def of_globe(cls, step_deg, first_longitude):
        latitudes = np.arange(90, -90 - step_deg / 2, -step_deg)
        return cls(latitudes, first_longitude + np.arange(0, 360, step_deg))

    def plane(self, value, latitude, longitude, per_degree_north=0.02, per_degree_east=0.01):
        """A field that has `value` at the point and slopes, so that any other point reads differently."""
        east = (self.longitudes - longitude + 180) % 360 - 180
        return value + per_degree_north * (self.latitudes[:, None] - latitude) + per_degree_east * east

    def keys(self):
        latitudes, longitudes = self.latitudes, self.longitudes
        return {
            "Ni": len(longitudes),
            "Nj": len(latitudes),
            "jScansPositively": int(latitudes[1] > latitudes[0]),
            "iScansNegatively": int(longitudes[1] < longitudes[0]),
            "latitudeOfFirstGridPointInDegrees": float(latitudes[0]),
            "latitudeOfLastGridPointInDegrees": float(latitudes[-1]),
            "longitudeOfFirstGridPointInDegrees": float(longitudes[0] % 360),
            "longitudeOfLastGridPointInDegrees": float(longitudes[-1] % 360),
            "iDirectionIncrementInDegrees": float(abs(longitudes[1] - longitudes[0])),
            "jDirectionIncrementInDegrees": float(abs(latitudes[1] - latitudes[0])),
        }


def grib_message(quantity, height_m, issued, lead_hours, grid, values, packing="grid_simple", **more_keys):
    """An edition 2 message with 16 bits a value. A height of None is the surface, and NaN is masked."""
    category, number = _QUANTITIES[quantity]
    keys = {
        "parameterCategory": category,
        "parameterNumber": number,
        "typeOfFirstFixedSurface": _SURFACE if height_m is None else _ABOVE_GROUND,
        **(
            {}
            if height_m is None
            else {"scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": height_m}
        ),
        "dataDate": int(f"{issued:%Y%m%d}"),
        "dataTime": 100 * issued.hour,
        "forecastTime": lead_hours,
        **grid.keys(),
        **({"bitmapPresent": 1} if np.isnan(values).any() else {}),
        "packingType": packing,
        "bitsPerValue": 16,
    }
    return from_sample("regular_ll_sfc_grib2", keys | more_keys, np.nan_to_num(values, nan=MISSING))


def from_sample(sample, keys, values):
    """One of ecCodes' sample messages with other keys. `values` may be a function of the position."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    if callable(values):
        values = values(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")))
    eccodes.codes_set_values(handle, np.ravel(values).astype(float))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def relabelled(message, issued, lead_hours):
    """The same field as another run and step, without packing it again."""
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set_key_vals(
        handle,
        {"dataDate": int(f"{issued:%Y%m%d}"), "dataTime": 100 * issued.hour, "forecastTime": lead_hours},
    )
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message

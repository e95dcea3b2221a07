"""The reasons for which a reading is not taken at face value. A row keeps all that apply."""

from enum import IntFlag


class Flag(IntFlag):
    """Bit values are stored in warehouses: add new ones, never renumber."""

    MISSING = 1 << 0
    GARBLED = 1 << 1
    CONFLICT = 1 << 2
    TURBINES_MISSING = 1 << 3
    NEGATIVE = 1 << 4
    ABOVE_CAPACITY = 1 << 5
    STOPPAGE = 1 << 6
    CURTAILED = 1 << 7
    OFF_CURVE = 1 << 8
    JUMP = 1 << 9
    FROZEN = 1 << 10
    INTERPOLATED = 1 << 11
    BAD_WIND = 1 << 12


def flag_names(bits: int) -> list[str]:
    """Spell out a bit mask.

    >>> flag_names(Flag.MISSING | Flag.INTERPOLATED)
    ['missing', 'interpolated']
    """
    return [name.lower() for name, flag in Flag.__members__.items() if bits & flag]

"""What all tables of the farm file share."""

from collections import Counter
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def did_you_mean(word: str, choices: list[str]) -> str:
    """The remedy for a misspelt name: the nearest choice, or all of them."""
    nearest = get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."


def first_repeat(items: Iterable[Hashable]) -> Hashable | None:
    """The first item that occurs more than once."""
    return next((item for item, count in Counter(items).items() if count > 1), None)


def added_field(default: Any, *, description: str, **constraints: Any) -> Any:
    """A key that was added after a release. Dumps leave it out at its default, so stored hashes hold."""
    return Field(default, description=description, exclude_if=lambda value: value == default, **constraints)


# Its name in windfm 0.2.
quiet_field = added_field


class Section(BaseModel):
    """A frozen table of settings that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            fields = cls.model_fields
            keys = [field.alias or name for name, field in fields.items()]
            unknown = [key for key in given if key not in fields and key not in keys]
            if unknown:
                raise ValueError(" ".join(f"unknown key {k!r}. {did_you_mean(k, keys)}" for k in unknown))
        return given


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except ZoneInfoNotFoundError, ValueError, OSError:
        nearest = get_close_matches(name, sorted(available_timezones()), n=1) or ["Asia/Shanghai"]
        raise ValueError(f"unknown time zone {name!r}. Use an IANA name such as {nearest[0]!r}.") from None
    return name


Timezone = Annotated[str, AfterValidator(_known_timezone)]

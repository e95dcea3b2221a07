"""The scores of the power forecasts and their intervals in words and tables, made from their JSON."""

from windfm_lib.forecasting.scores import CONFIDENCES_PCT
from windfm_lib.report.listing import Listing, Record, days_of, fill
from windfm_lib.report.scores.forecasts import PRIMARY

_ERRORS = {
    "Intervals": "{intervals:,d}",
    "Pinball pu": "{pinball_pu:.4f}",
    "CRPS pu": "{crps_pu:.4f}",
    "MAE MW": "{mae_mw:.2f}",
    "RMSE MW": "{rmse_mw:.2f}",
    "Accuracy": "{grid_accuracy:.1%}",
}
_INTERVAL = {
    "PICP": "{picp:.1%}",
    "PIAW MW": "{piaw_mw:.2f}",
    "PINAW": "{pinaw:.3f}",
    "Winkler MW": "{winkler_mw:.2f}",
}
_GROUPINGS = {"month": "Month", "lead": "Lead from the gate", "weather_type": "Weather type"}


def forecast_headline(figures: Record) -> str:
    forecast = figures["forecast"]
    if not forecast:
        return "No forecast day has readings yet."
    text = fill(
        "Pinball loss {pinball_pu:.4f} per unit. Skill {skill_over_climatology:z.0%} over climatology and "
        "{skill_over_persistence:z.0%} over persistence. The 80% interval covers {picp_80:.1%}. "
        "Primary model: {models}.",
        {**forecast, "models": days_of(forecast["days_by_model"])},
    )
    if vendor := figures["baselines"].get("vendor"):
        text += f" MAE {forecast['mae_mw']:.2f} MW, against the vendor's {vendor['mae_mw']:.2f}."
    return text


def intraday_headline(figures: Record) -> str | None:
    template = (
        "MAE {mae_mw:.2f} MW at {horizon_minutes} min, against {persistence_mae_mw:.2f} by persistence."
    )
    horizons = figures["intraday"]
    return " ".join(dict.fromkeys(fill(template, horizons[end]) for end in (0, -1))) if horizons else None


def interval_listings(figures: Record) -> dict[str, Listing]:
    return {
        "error_intervals": Listing.of(
            "Error intervals",
            figures["error_intervals"],
            {
                "Method": "{method}",
                "Nominal": "{confidence:.0%}",
                "Intervals": "{intervals:,d}",
                **_INTERVAL,
                "Storage need MW": "{storage_need_mw:.2f}",
            },
            "From models of the point forecast's past errors. `features` has no nominal level.",
        ),
        "screening": Listing.of(
            "Screening by time of day",
            figures["screening"],
            {
                "Forecast": "{model}",
                "Inside": "{is_inside}",
                "Intervals": "{intervals:,d}",
                "Share": "{share:.1%}",
                "MAE pu": "{mae_pu:.4f}",
                "Correlation": "{correlation:.3f}",
            },
            "The median's error inside and outside the range that is usual for its time of day.",
        ),
    }


def intraday_listings(figures: Record) -> dict[str, Listing]:
    return {
        "intraday": Listing.of(
            "Intraday forecast",
            [{**row, "model": ", ".join(row["primary_models"])} for row in figures["intraday"]],
            {
                "Horizon min": "{horizon_minutes:d}",
                "Intervals": "{intervals:,d}",
                "MAE MW": "{mae_mw:.3f}",
                "Persistence MAE MW": "{persistence_mae_mw:.3f}",
                "Skill": "{skill_over_persistence:+z.1%}",
                "Primary model": "{model}",
            },
        ),
    }


def primary_groups(figures: Record, group_by: str) -> list[Record]:
    """The primary forecast's scores by month, lead or weather_type."""
    return [
        row for row in figures["forecast_scores"] if (row["model"], row["group_by"]) == (PRIMARY, group_by)
    ]


def forecast_listings(figures: Record) -> dict[str, Listing]:
    overall = [row for row in figures["forecast_scores"] if row["group_by"] == "overall"]
    overall.sort(key=lambda row: (row["model"] != PRIMARY, row["pinball_pu"]))
    skills = {
        "Skill clim.": "{skill_over_climatology:+z.1%}",
        "Skill pers.": "{skill_over_persistence:+z.1%}",
    }
    intervals = [_interval_of(row, percent) for row in overall for percent in CONFIDENCES_PCT]
    return {
        "models": Listing.of(
            "Day-ahead models",
            overall,
            {"Model": "{model}", **_ERRORS, **skills},
            "`primary` is each day's chosen model. Accuracy is 1 - RMSE / capacity. Skill is the share of "
            "climatology's or persistence's pinball loss that is removed.",
            marked=_is_primary,
        ),
        "intervals": Listing.of(
            "Day-ahead intervals",
            intervals,
            {"Model": "{model}", "Nominal": "{percent:d}%", **_INTERVAL},
            "PICP is the share of outcomes inside, PIAW the mean width, and PINAW that width over the "
            "outcomes' range. Winkler adds a penalty for misses to the width.",
            marked=_is_primary,
        ),
        **{
            group_by: Listing.of(
                f"The primary forecast by {header.lower()}",
                primary_groups(figures, group_by),
                {
                    header: "{group}",
                    **_ERRORS,
                    "PICP 80": "{picp_80:.1%}",
                    "Skill clim.": skills["Skill clim."],
                },
            )
            for group_by, header in _GROUPINGS.items()
        },
        "inputs": Listing.of(
            "What the primary model leans on",
            figures["inputs"][:10],
            {"Share": "{share:.1%}", "Input": "{input}"},
            "How far the latest fit's forecast moves when the input is swapped for another day's.",
        ),
    }


def _interval_of(row: Record, percent: int) -> Record:
    """The row's scores of one interval, under names without its level."""
    return {"percent": percent} | {name.replace(f"_{percent}", ""): score for name, score in row.items()}


def _is_primary(row: Record) -> bool:
    return row["model"] == PRIMARY

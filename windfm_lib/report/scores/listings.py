"""The scores in words and in tables, made from their JSON."""

from collections.abc import Mapping
from typing import Any

from windfm_lib.forecasting.scores import CONFIDENCES_PCT
from windfm_lib.report.listing import Listing, Record, fill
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


def headlines(figures: Record) -> dict[str, str]:
    """A sentence or two on each topic."""
    forecast, bid, offers, intraday = (figures[key] for key in ("forecast", "bid", "offers", "intraday"))
    money = {"currency": figures["currency"]}
    lines = {
        "Forecast": "No forecast day has readings yet.",
        "Bid": "No bid is settled on a well-metered day yet.",
    }
    if forecast:
        lines["Forecast"] = fill(
            "Pinball loss {pinball_pu:.4f} per unit over the 9 deciles, and {pinball_all_levels_pu:.4f} over "
            "all stored levels. Skill {skill_over_climatology:.0%} over climatology and "
            "{skill_over_persistence:.0%} over persistence. The 70, 80 and 90% intervals cover "
            "{picp_70:.1%}, {picp_80:.1%} and {picp_90:.1%}. Primary model: {models}.",
            {**forecast, "models": _days_of(forecast["days_by_model"])},
        )
    if bid:
        lines["Bid"] = fill(
            "Mean error {mae_mwh:.2f} MWh on a mean capacity of {mean_actual_mwh:.2f} MWh. Regret "
            "{regret_per_day:,.1f} {currency} a day. {delivered} Method: {methods}.",
            {
                **bid,
                **money,
                "delivered": _delivered(bid, "days_above_zero", "bids"),
                "methods": _days_of(bid["days_by_method"]),
            },
        )
    if offers:
        lines["Offers"] = fill(
            "{delivered} Required: {required_reliability:.0%}. "
            "Revenue {revenue_per_day:,.1f} {currency} a day.",
            {**offers, **money, "delivered": _delivered(offers, "blocks_offered", "offers")},
        )
    if intraday:
        template = (
            "MAE {mae_mw:.2f} MW at {horizon_minutes} min, against {persistence_mae_mw:.2f} by persistence."
        )
        lines["Intraday"] = " ".join(dict.fromkeys(fill(template, intraday[end]) for end in (0, -1)))
    return lines


def score_listings(figures: Record) -> dict[str, Listing]:
    """Every table by name, in the order of the text. Some may have no rows."""
    return {
        **_forecast_listings(figures),
        "inputs": Listing.of(
            "What the primary model leans on",
            figures["inputs"][:10],
            {"Share": "{share:.1%}", "Input": "{input}"},
            "How far the latest fit's forecast moves when the input is swapped for another day's.",
        ),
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
        "bid_methods": Listing.of(
            "Bid methods, by regret",
            figures["bid_methods"],
            {
                "Rank": "{rank:d}",
                "Method": "{method}",
                "Days": "{days:d}",
                "MAE MWh": "{mae_mwh:.2f}",
                "Bias MWh": "{bias_mwh:+z.2f}",
                "Revenue": "{revenue_per_day:,.1f}",
                "Regret": "{regret_per_day:,.1f}",
                "Bids above 0": "{days_above_zero:d}",
                "Delivered": "{delivery_rate:.1%}",
            },
            f"Revenue and regret are in {figures['currency']} a day. The farm's own method is marked.",
            marked=lambda row: row["days_as_bid"],
        ),
    }


def primary_groups(figures: Record, group_by: str) -> list[Record]:
    """The primary forecast's scores by month, lead or weather_type."""
    return [
        row for row in figures["forecast_scores"] if (row["model"], row["group_by"]) == (PRIMARY, group_by)
    ]


def _forecast_listings(figures: Record) -> dict[str, Listing]:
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
    }


def _interval_of(row: Record, percent: int) -> Record:
    """The row's scores of one interval, under names without its level."""
    return {"percent": percent} | {name.replace(f"_{percent}", ""): score for name, score in row.items()}


def _is_primary(row: Record) -> bool:
    return row["model"] == PRIMARY


def _days_of(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} on {days} day{'s' * (days != 1)}" for name, days in counts.items())


def _delivered(figures: Mapping[str, Any], count: str, noun: str) -> str:
    rate, total = figures["delivery_rate"], figures[count]
    if not total:
        return f"No {noun} were above zero."
    return f"Of the {noun} above zero, {round(rate * total):,} of {total:,} were met ({rate:.1%})."

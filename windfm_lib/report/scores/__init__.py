"""How a farm's stored forecasts, intervals, bids and offers fared against what happened."""

from windfm_lib.report.scores.card import Scores, score_farm

__all__ = ["Scores", "score_farm"]

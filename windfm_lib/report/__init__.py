"""Stored results for people to look at: the scores, the HTML report, and a picture of each main asset."""

from windfm_lib.report.page import write_report
from windfm_lib.report.pictures import asset_picture
from windfm_lib.report.scores import Scores, score_farm

__all__ = ["Scores", "asset_picture", "score_farm", "write_report"]

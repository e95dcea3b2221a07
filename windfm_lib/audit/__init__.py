"""Looking a bid up, tracing it to its files, replaying it, and explaining how it changed."""

from windfm_lib.audit.bid import Bid, find_bid, submit_bid
from windfm_lib.audit.trail import audit_trail

__all__ = ["Bid", "audit_trail", "find_bid", "submit_bid"]

"""Reserve and energy markets: blocks, calls, prices as known at a moment, and their forecast."""

from windfm_lib.markets.blocks import Blocks, blocks_of, product_gate
from windfm_lib.markets.calls import Calls, expected_calls
from windfm_lib.markets.price_book import PriceBook
from windfm_lib.settings.capability import check_servable, largest_offer_mw

__all__ = [
    "Blocks",
    "Calls",
    "PriceBook",
    "blocks_of",
    "check_servable",
    "expected_calls",
    "largest_offer_mw",
    "product_gate",
]

"""The plant through time: what its offers and dispatch earn, and how quickly they are made."""

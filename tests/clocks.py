"""Sets the time that windfm sees, which the product itself has no way to do."""

from contextlib import contextmanager
from unittest.mock import patch

import pandas as pd


@contextmanager
def at(moment):
    """Within the block it is `moment`, an instant or its ISO text."""
    with patch("windfm_lib.clock._system_seconds", pd.Timestamp(moment).timestamp):
        yield

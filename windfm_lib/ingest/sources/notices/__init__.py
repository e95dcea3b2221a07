"""Dated limits and outages: `entries` reads them, `revisions` follows them, `schedule` adds them up."""

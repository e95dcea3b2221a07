"""The charts, one module per stage. Each draws on a `Panel`, for the report and the pictures alike."""

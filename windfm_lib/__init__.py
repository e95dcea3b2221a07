"""Everything in windfm that works without Dagster: settings, science, warehouse and audit."""

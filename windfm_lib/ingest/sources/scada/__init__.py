"""The farm's measurements. `reader` has the steps in their order."""

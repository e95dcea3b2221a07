"""Which column of a table plays which role: as the farm file says, else by its name."""

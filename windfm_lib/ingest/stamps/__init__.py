"""From a column of written stamps to UTC instants: the date order, then the zone and its clock changes."""

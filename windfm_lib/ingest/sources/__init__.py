"""One reader for each kind of input. Each gives an `Ingested` in the project's units."""

"""From a source's files to one `Batch` of parsed rows, in the files' own units."""

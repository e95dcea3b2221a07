"""From paths to plain bytes: finds files, unpacks archives and decodes text."""

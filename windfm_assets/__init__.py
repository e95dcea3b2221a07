"""The Dagster definitions and the command line. Importing this package loads neither."""

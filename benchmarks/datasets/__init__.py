"""Public data sets as the library's frames and farm files."""

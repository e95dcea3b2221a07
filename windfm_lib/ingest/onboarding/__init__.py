"""`windfm init` drafts a farm file from exports, and `windfm inspect` says how they are read."""

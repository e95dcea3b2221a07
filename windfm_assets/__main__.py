"""`python -m windfm_assets` is the `windfm` command."""

from windfm_assets.cli import main

if __name__ == "__main__":
    main(prog_name="windfm")

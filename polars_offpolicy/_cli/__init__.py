"""The `polars-offpolicy` command. It reads files, calls the public functions and prints."""

from polars_offpolicy._cli.program import main

__all__ = ["main"]

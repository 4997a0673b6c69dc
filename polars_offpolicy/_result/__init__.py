"""From estimates to Polars frames."""

"""Who can affect whom."""

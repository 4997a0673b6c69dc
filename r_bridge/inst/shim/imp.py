"""Stands in for a module gone since Python 3.12, which reticulate imports up to 1.33."""

"""Stands in for the module that reticulate 1.28 imports but never uses on Python 3.12 and up."""

"""Checks for the mistakes that the inputs reveal. Each gives its findings as data."""

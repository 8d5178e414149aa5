"""Executing the notebooks, storing their output, and holding it to the record."""

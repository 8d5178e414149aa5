"""Least squares and statistics of plain arrays."""

"""Heidelberger (1977): multiple estimates and matrix iteration, on the M/M/1/14 queue."""

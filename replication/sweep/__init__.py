"""Sweeps: the same papers at many values of their parameters, and a page that compares them."""

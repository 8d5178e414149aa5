"""Reruns of the two tables, further runs on the same walks, and the propositions."""

"""Reruns of the two tables, the statements of the text, and the paper's open questions."""

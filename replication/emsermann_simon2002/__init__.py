"""Emsermann and Simon (2002): quasi control variates, and four applications of them."""

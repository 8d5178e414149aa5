"""The two tables computed exactly, and the simulations that the paper leaves out."""

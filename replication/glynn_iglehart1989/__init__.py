"""Glynn and Iglehart (1989): what a run's initial bias does to the best control coefficients."""

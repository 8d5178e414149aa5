"""Kim and Henderson (2007): nonlinear controls in steady state, on an AR(1) process."""

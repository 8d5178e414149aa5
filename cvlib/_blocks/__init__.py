"""Cut simulation output into nearly independent blocks, and regress on their sums."""

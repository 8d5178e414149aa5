"""Normal data, on which the theory is exact, and our four applications."""

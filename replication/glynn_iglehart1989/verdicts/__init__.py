"""The paper's results as it states them, against the exact values."""

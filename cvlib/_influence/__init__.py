"""What an estimator supplies: its value, and the influence of each block on it."""

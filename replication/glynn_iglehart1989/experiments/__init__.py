"""The exact degradation on each model, and what it means in practice."""

"""The public estimators at the top level of the package."""

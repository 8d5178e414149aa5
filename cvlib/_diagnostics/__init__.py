"""One module for each reason to doubt an interval. `checklist` runs them all."""

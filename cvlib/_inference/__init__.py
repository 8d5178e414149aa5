"""From a value and its influence to an `Estimate`, with its interval and warnings."""

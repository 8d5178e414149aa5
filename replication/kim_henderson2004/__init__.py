"""Kim and Henderson (2004): adaptive control variates, on the time until a walk is absorbed."""

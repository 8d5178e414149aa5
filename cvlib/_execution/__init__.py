"""Seeds, executors and progress, and sending a user's function to a worker."""

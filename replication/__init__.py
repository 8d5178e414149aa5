"""The replication suite: one folder for each paper, and the machinery that runs them."""

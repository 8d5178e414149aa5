"""The paper's tables and statements, against the experiments."""

"""The paper's formulas and statements, against the experiments."""

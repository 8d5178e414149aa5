"""Claims, the rules that give each its verdict, and the findings that they add up to.

A claim is one printed number, or one statement that a computation can test. Only the rules here
make a `Claim`, so no verdict is ever typed in. Each rule also judges a forgery of what passes,
and a claim whose forgery would have passed too is `inconclusive`.
"""

from replication.claims._claim import (
    KINDS,
    MARKS,
    MEANINGS,
    Claim,
    Forgery,
    Kind,
    Subject,
    Verdict,
    tally,
)
from replication.claims._exact import (
    formula,
    generally,
    last_digit,
    printed_number,
    printed_ratio,
    relative_gap,
    statement,
    untestable,
)
from replication.claims._findings import Finding, findings, summary
from replication.claims._reruns import (
    LEVEL,
    WIDEST_BAND,
    band,
    calibrated,
    column,
    column_chance,
    in_column,
    rerun_number,
    within_own_error,
)
from replication.claims._simulated import SHARED_LEVEL, simulated, standard_normal, tendency
from replication.parameters import FEWEST_RERUNS

__all__ = [
    "FEWEST_RERUNS", "KINDS", "LEVEL", "MARKS", "MEANINGS", "SHARED_LEVEL", "WIDEST_BAND",
    "Claim", "Finding", "Forgery", "Kind", "Subject", "Verdict",
    "band", "calibrated", "column", "column_chance", "findings", "formula", "generally",
    "in_column", "last_digit", "printed_number", "printed_ratio", "relative_gap", "rerun_number",
    "simulated", "standard_normal", "statement", "summary", "tally", "tendency", "untestable",
    "within_own_error",
]  # fmt: skip

"""How long the batches of a correlated run must be."""

from cvlib._blocks.runs import FEW_COLUMNS, FEWEST_BATCHES, TIMES_PER_BATCH, Runs, edges_within
from cvlib._inputs.types import Array

_BATCHES_PER_COLUMN = 16  # then estimating the coefficients adds 7% to the variance


def batch_edges(runs: Runs, count: int | None, targets: int) -> tuple[Array, bool]:
    """The batches' edges, which include those of the runs, and whether they are correlated.

    Many controls need many batches to fit them. Those may be too short to be independent although
    the run is long, and the variance must then allow for their correlation.
    """
    if count is not None:
        return edges_within(runs.edges, count), False
    controls = range(targets, len(runs.pieces.columns))
    each = [runs] if targets == 1 else [_one(runs, [j, *controls]) for j in range(targets)]
    spans = min(min(own.spans, own.drift_spans) for own in each)
    many = 1 + len(controls) > FEW_COLUMNS
    fewest = _BATCHES_PER_COLUMN * (1 + len(controls)) if many else FEWEST_BATCHES
    wanted = max(fewest, int(spans / TIMES_PER_BATCH))
    edges = edges_within(runs.edges, min(wanted, int(runs.edges[-1])))
    batches = len(edges) - 1
    return edges, many and batches > runs.count and spans / batches < TIMES_PER_BATCH


def _one(runs: Runs, columns: list[int]) -> Runs:
    return runs.map(lambda sums: sums.select(columns))

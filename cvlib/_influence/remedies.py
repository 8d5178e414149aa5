"""What a warning can advise, which depends on the arguments of the function that was called."""

from typing import NamedTuple


class Remedies(NamedTuple):
    dependence: str
    unsettled: str = 'Drop a warm-up, as Batches(warmup="auto") does.'
    short_batches: str = ""  # besides running longer


# The data are in hand, and the function takes `blocks`.
WITH_BLOCKS = Remedies(
    "Pass blocks=Batches() for one run, Batches(runs=labels) for several, or Groups(labels) for "
    "antithetic pairs and other rows that belong together. Independent rows that were only sorted "
    "need nothing.",
    short_batches=" If you chose the number of batches, choose fewer.",
)
# The data are in hand, and must be independent rows.
WITHOUT_BLOCKS = Remedies("Pass the mean of each antithetic pair or correlated run as one row.")
# The user's function makes independent draws.
REPLICATIONS = Remedies(
    "Make every draw with the rng that is passed in, and let one draw stand for a whole "
    "antithetic pair or correlated run."
)
# The library simulates a Markov model.
OWN_SIMULATION = Remedies(
    "Run several times as long.", "Give a longer warmup, or a start that is nearer steady state."
)
# The user's function makes a path, and may return its blocks.
PATH_WITH_BLOCKS = Remedies(
    "Check that the path starts afresh where each cycle begins, or have simulate return Batches().",
    'Have simulate drop a warm-up, or return Batches(warmup="auto") as its third value.',
    WITH_BLOCKS.short_batches,
)

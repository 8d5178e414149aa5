"""The replication suite: all that is about a paper."""

import logging

# matplotlib's notices of a reader's folders, fonts and settings would land in a cell's output.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

"""The `cv-replicate` command."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from replication import papers, parameters
from replication.parameters import Refusal, Swept
from replication.sweep import grid


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a run failed, 2 on a refusal and 130 if interrupted."""
    options = _parser().parse_intermixed_args(_shield_values(arguments))
    try:
        chosen = papers.choose(options.papers)
        pairs = [pair for path in options.file for pair in parameters.read_file(path)]
        pairs += [(name, value.strip()) for name, value in options.parameter]
        pairs += [(name, parameters.read_sweep(name, text)) for name, text in options.sweep]
        given = parameters.collect(pairs)
        if any(isinstance(value, Swept) for value in given.values()):
            points = grid.points(chosen, given, named=bool(options.papers))
            return _sweep(points, options.out, options.dask)
        return replicate(papers.assign(chosen, given), options.out, dask=options.dask)
    except Refusal as refusal:
        print(f"cv-replicate: {refusal}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("cv-replicate: interrupted", file=sys.stderr)
        return 130


def replicate(
    jobs: Mapping[papers.Paper, parameters.BaseParameters],
    folder: Path,
    *,
    accept: bool = False,
    dask: str | None = None,
) -> int:
    _spare_an_import()
    from replication.runner import suite  # slow to import, and a refusal should not wait for it

    return suite.replicate(jobs, folder, accept=accept, dask=dask)


def _sweep(points: Sequence[grid.Point], folder: Path, dask: str | None) -> int:
    _spare_an_import()
    from replication.sweep.run import sweep

    return sweep(points, folder, dask=dask)


def _spare_an_import() -> None:
    """jsonschema, under nbformat, would spend seconds building an optional parser of addresses."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def _parser() -> argparse.ArgumentParser:
    listing = [
        f"{paper.name}\n" + "".join(f"  {k} = {v}\n" for k, v in paper.defaults().items())
        for paper in papers.all_papers()
    ]
    parser = argparse.ArgumentParser(
        prog="cv-replicate",
        description="Regenerate the papers' tables and figures, and judge each result.",
        epilog="papers and their default parameters:\n\n" + "\n".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("papers", nargs="*", metavar="PAPER", help="default: all")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter of the chosen papers that have it",
    )
    parser.add_argument(
        "-f", "--file", type=Path, action="append", default=[], help="parameters in YAML"
    )
    parser.add_argument(
        "--sweep",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUES"),
        help='run at each of several values, such as "[1, 2, 3]"; several sweeps make a grid',
    )
    parser.add_argument("--dask", metavar="ADDRESS", help="run on the cluster of this scheduler")
    parser.add_argument(
        "--out", type=Path, default=Path("build"), metavar="DIR", help="default: build"
    )
    return parser


def _shield_values(arguments: Sequence[str] | None) -> list[str]:
    """argparse would take a value such as -1e-3 for an option; a leading space prevents that."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    return [
        f" {word}" if i >= 2 and words[i - 2] in ("-p", "--parameter", "--sweep") else word
        for i, word in enumerate(words)
    ]

"""The `cv-replicate` command."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from replication import papers, parameters
from replication.parameters import Refusal


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a paper failed, 2 on a refusal and 130 if interrupted."""
    options = _parser().parse_intermixed_args(_shield_values(arguments))
    try:
        chosen = papers.choose(options.papers)
        pairs = [pair for path in options.file for pair in parameters.read_file(path)]
        pairs += [(name, value.strip()) for name, value in options.parameter]
        return replicate(papers.assign(chosen, parameters.collect(pairs)), options.out)
    except Refusal as refusal:
        print(f"cv-replicate: {refusal}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("cv-replicate: interrupted", file=sys.stderr)
        return 130


def replicate(
    jobs: Mapping[papers.Paper, parameters.BaseParameters], folder: Path, *, accept: bool = False
) -> int:
    # jsonschema, under nbformat, would spend seconds building this optional parser of addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from replication.runner import suite  # slow to import, and a refusal should not wait for it

    return suite.replicate(jobs, folder, accept=accept)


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
        "--out", type=Path, default=Path("build"), metavar="DIR", help="default: build"
    )
    return parser


def _shield_values(arguments: Sequence[str] | None) -> list[str]:
    """argparse would take a value such as -1e-3 for an option; a leading space prevents that."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    return [
        f" {word}" if i >= 2 and words[i - 2] in ("-p", "--parameter") else word
        for i, word in enumerate(words)
    ]

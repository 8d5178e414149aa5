"""Do the 95% intervals cover, and do the warnings say when they do not?

A *silent miss* is a run whose interval misses the truth and that raised no warning.
"""

import argparse
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import cvlib
from benchmarks.problems import Case, Generator, methods, skewed, studies, troubles


def cases() -> list[Case]:
    return [*methods.cases(), *skewed.cases(), *studies.cases(), *troubles.cases()]


def _outcome(case: Case, n: int, rng: Generator) -> tuple[bool, bool, float, int]:
    estimate = case.run(n, rng)
    low, high = estimate.confidence_interval()
    width = (high - low) / (4 * estimate.standard_error) if estimate.standard_error else 1.0
    return low <= case.truth <= high, bool(estimate.warnings), width, estimate.blocks


def measure(
    case: Case, n: int, runs: int, seed: int, executor: Executor | None = None
) -> dict[str, Any]:
    rng = np.random.default_rng([seed, n, *case.name.encode()])
    study = partial(cvlib.rerun, rng=rng, warn=False, executor=executor, progress=False)
    covered, warned, widths, blocks = np.transpose(study(partial(_outcome, case, n), runs))
    covers, warns, silent = covered.mean(), warned.mean(), np.mean((1 - covered) * (1 - warned))
    faults = {
        "misses in silence": silent > 0.08,
        "short without warning": covers < 0.85 and warns < 0.9,
        "warns though it covers": covers >= 0.93 and np.median(blocks) >= 100 and warns >= 0.3,
        "long and warns": n == case.long and warns >= 0.05,
        "long and short of 92%": n == case.long and covers < 0.92,
    }
    return {
        "case": case.name,
        "length": n,
        "long": n == case.long,
        "tuned on": case.tuned_on,
        "covers": covers,
        "warns": warns,
        "silent misses": silent,
        "median width": np.median(widths),
        "faults": "; ".join(fault for fault, found in faults.items() if found),
    }


def draw(table: pd.DataFrame, path: Path) -> None:
    from replication import figures  # only this needs matplotlib

    figure, (axes,) = figures.canvas()
    labels = {False: "other problems", True: "problems that helped to set the rules"}
    for index, (tuned, label) in enumerate(labels.items()):
        part = 100 * table.loc[table["tuned on"] == tuned, ["covers", "warns"]]
        style: dict[str, Any] = figures.series_style(index) | {"linestyle": "none", "alpha": 0.75}
        axes.plot(part.covers.clip(lower=70), part.warns, label=label, **style)
    axes.axvline(95, color=figures.GREY, linestyle="--", linewidth=1)
    axes.set(xlabel="runs whose 95% interval holds the truth, %", ylabel="runs that warn, %")
    axes.set_xticks(range(70, 101, 5), ["≤70", *map(str, range(75, 101, 5))])
    path.write_bytes(figures.render(figures.with_legend(figure), "png"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="the cases whose names contain this")
    parser.add_argument("--out", type=Path, help="a folder for coverage.csv and coverage.png")
    options = parser.parse_args()
    chosen = [(c, n) for c in cases() if options.only in c.name for n in (*c.short, c.long) if n]
    if not chosen:
        parser.error(f"no case's name contains {options.only!r}")
    with ProcessPoolExecutor() as pool:
        rows = [
            measure(c, n, options.runs, options.seed, pool) for c, n in tqdm(chosen, disable=None)
        ]
    table = pd.DataFrame(rows).round(3)
    print(table.to_string(index=False))
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
        table.to_csv(options.out / "coverage.csv", index=False)
        draw(table, options.out / "coverage.png")


if __name__ == "__main__":
    main()

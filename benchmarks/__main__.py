"""`make bench`: the figures of docs/performance.md, in about an hour."""

import argparse
import os

# Before NumPy loads: each rival gets one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", CVLIB_PROGRESS="0")


def main() -> None:
    from benchmarks import budgets, calls, large_networks, many_models, networks, quasi, speed

    parts = {
        "scale": speed.scale,
        "speed": speed.ratios,
        "quasi": quasi.speedups,
        "budgets": budgets.charges,
        "solute": many_models.solute,
        "monomials": many_models.against_mxmcpy,
        "networks": networks.gains,
        "events": large_networks.gains,
        "moves": calls.moves,
        "calls": calls.simple,
        "threads": networks.threads,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; all by default")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    for name in names:
        print(f"\n{name}", flush=True)
        print(parts[name]().to_string(index=False, float_format="{:.2f}".format), flush=True)


if __name__ == "__main__":
    main()

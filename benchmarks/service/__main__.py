"""`python -m benchmarks.service [NAME ...]` prints a Markdown table of the service's figures."""

import argparse
import sys

from benchmarks.service.scenarios import SCENARIOS


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.service", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SCENARIOS))
    names = parser.parse_args().names or list(SCENARIOS)
    if unknown := [name for name in names if name not in SCENARIOS]:
        parser.error(f"no benchmark is named {unknown[0]}; choose from {', '.join(SCENARIOS)}")
    print("| Benchmark | Measure | Result | Target | Met |\n|---|---|---|---|---|")
    missed = False
    for name in names:
        for figure in SCENARIOS[name]():
            missed |= not figure.met
            print(f"| {name} | {figure.row()} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

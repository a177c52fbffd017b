"""`python -m tests.simulator FIRST [END]` runs the seeds from FIRST up to, but without, END."""

import argparse
import sys
import traceback

from tests.simulator.simulation import Simulation


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, nargs="?")
    parser.add_argument("--partitions", type=int, help="by default 1 for even seeds, 2 for odd")
    parser.add_argument("--digests", action="store_true", help="print each seed's digest")
    options = parser.parse_args()
    seeds = range(options.first, options.first + 1 if options.end is None else options.end)
    if not seeds:
        parser.error("END must be above FIRST")
    failed = 0
    for seed in seeds:
        simulation = Simulation(seed, options.partitions)
        try:
            problems = simulation.run().problems
        except Exception:
            problems = [traceback.format_exc()]
        if options.digests or len(seeds) == 1:
            print(f"seed {seed}: {simulation.bus.digest()}")
        for problem in problems:
            print(f"seed {seed}: {problem}", flush=True)
        failed += bool(problems)
    print(f"{len(seeds) - failed} seeds passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

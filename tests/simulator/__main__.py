"""`python -m tests.simulator FIRST [END]` runs the seeds from FIRST up to, but without, END."""

import argparse
import sys
import traceback

from tests.simulator.deployment import Deployment


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, nargs="?")
    parser.add_argument("--partitions", type=int, help="by default 1 for even seeds, 2 for odd")
    parser.add_argument("--digests", action="store_true", help="print each seed's digest")
    parser.add_argument(
        "--sandboxes", type=int, default=1, help="run so many seeds at a time, crashing together"
    )
    options = parser.parse_args()
    seeds = range(options.first, options.first + 1 if options.end is None else options.end)
    if not seeds:
        parser.error("END must be above FIRST")
    failed = 0
    for start in range(0, len(seeds), options.sandboxes):
        together = seeds[start : start + options.sandboxes]
        deployment, failure = Deployment(together, options.partitions or 1 + together[0] % 2), []
        try:
            deployment.run()
        except Exception:
            failure = [traceback.format_exc()]
        for seed, simulation in zip(together, deployment.sandboxes, strict=True):
            if options.digests or len(seeds) == 1:
                print(f"seed {seed}: {simulation.bus.digest()}")
            for problem in (problems := failure or simulation.problems):
                print(f"seed {seed}: {problem}", flush=True)
            failed += bool(problems)
    print(f"{len(seeds) - failed} seeds passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

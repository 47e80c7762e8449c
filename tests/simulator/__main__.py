"""`make simulate`: run many seeds on every core, and print each one that fails."""

import argparse
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor

from tests.simulator.run import simulate
from tests.simulator.slips import simulate_slips


def attempt(seed):
    """The failures that it lived through, and what went wrong if anything did."""
    with tempfile.TemporaryDirectory(prefix="loanlife-simulator-") as folder:
        try:
            return simulate(seed, f"{folder}/book.db") + simulate_slips(seed, f"{folder}/slips.db"), None
        except Exception:
            return 0, traceback.format_exc(limit=-2)


def main():
    parser = argparse.ArgumentParser("python -m tests.simulator", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=100, help="how many to run")
    asked = parser.parse_args()
    if asked.seeds < 1:
        parser.error("--seeds should be at least 1")
    seeds, failed, injected = range(asked.first, asked.first + asked.seeds), [], 0
    with ProcessPoolExecutor() as pool:
        for done, (seed, (failures, fault)) in enumerate(
            zip(seeds, pool.map(attempt, seeds), strict=True), 1
        ):
            injected += failures
            if fault:
                failed.append(seed)
                print(f'{fault}Seed {seed} fails. Replay it: make simulate ARGS="--first {seed} --seeds 1"\n')
            if done % 25 == 0 or done == len(seeds):
                print(
                    f"Seeds: {done}; injected failures: {injected}; failing: {failed or 'none'}", flush=True
                )
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()

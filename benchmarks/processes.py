"""Running the real command, and reading what it cost."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

# Linux counts a parent's memory in its child's peak, so the command is started by a small go-between.
_GO_BETWEEN = """
import os, resource, subprocess, sys
if cores := int(sys.argv[1]):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
status = subprocess.call(sys.argv[2:], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss / 1024 ** (2 if sys.platform == "darwin" else 1), used.ru_utime + used.ru_stime)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    peak_mib: float  # of its largest process
    cpu_seconds: float


def loanlife(*args, cores=0):
    command = [sys.executable, "-c", _GO_BETWEEN, cores, sys.executable, "-m", "handlers", *args]
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        done = subprocess.run(
            [*map(str, command)], stdout=subprocess.PIPE, stderr=errors, env=env, check=False
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            errors.seek(0)
            sys.exit(f"loanlife {args[0]} ended with {done.returncode}: {errors.read().decode()[-2000:]}")
    return Cost(seconds, *map(float, done.stdout.split()))

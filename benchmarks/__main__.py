"""python -m benchmarks [NAME]... prints the tables of docs/performance.md, in Markdown."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.recordings import RECORDINGS

TIMED = "tracker", "solver", "commands", "node"
OF_RECORDINGS = "accuracy", "recorded_mishaps", "calibration", "drones"
SIMULATED = (
    "study",
    "survey",
    "blame",
    "mishaps",
    "report",
    "robustness",
    "maps",
    "plan",
    "docking",
)


def tables_of(name: str) -> str:
    """Each has a process of its own, so that nothing carries over to the next."""
    call, start = f"from benchmarks.{name} import main; main()", time.monotonic()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    tables = subprocess.check_output([sys.executable, "-c", call], env=environment, text=True)
    return f"## {name}, in {time.monotonic() - start:.0f} s\n\n{tables}"


def main(names: list[str]) -> None:
    known = TIMED + OF_RECORDINGS + SIMULATED
    if not set(names) <= set(known):
        sys.exit(f"the benchmarks are {', '.join(known)}")
    if not RECORDINGS.is_dir():
        print(f"Those of recordings are left out, since there is no {RECORDINGS}.\n")
        known = TIMED + SIMULATED
    chosen = [name for name in known if name in names or not names]
    for name in chosen:
        if name in TIMED:  # alone on the machine
            print(tables_of(name), flush=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for tables in pool.map(tables_of, [name for name in chosen if name not in TIMED]):
            print(tables, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

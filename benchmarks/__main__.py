"""python -m benchmarks [NAME]... prints each one's tables in Markdown."""

import subprocess
import sys

NAMES = (
    "solver",
    "tracker",
    "node",
    "shards",
    "replay",
    "report",
    "survey",
    "calibration",
    "robustness",
    "mishaps",
    "drones",
    "maps",
    "plan",
    "blame",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(NAMES):
        sys.exit(f"the benchmarks are {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        # Each has a process of its own, so that one's memory does not count for the next.
        call = f"from benchmarks.{name} import main; main()"
        subprocess.run([sys.executable, "-c", call], check=True)

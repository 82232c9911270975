"""Benchmark presume, its peers and the floors on the same input, and judge each target.

The exit status is 1 if a target is missed, and 2 if a program fails or finds the wrong entities.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from . import formats, on_files, on_kafka
from .bench import Bench
from .process import Failure

PARTS = {
    "replay": on_files.replay,
    "formats": formats.rates,
    "peers": on_files.peers,
    "workers": on_files.workers,
    "step": on_files.step,
    "monitors": on_files.monitors,
    "values": on_files.values,
    "suggest": on_files.suggest,
    "entities": on_files.entities,
    "stuck": on_files.stuck,
    "kafka": on_kafka.throughput,
    "latency": on_kafka.latency,
    "slow-output": on_kafka.slow_output,
    "idle": on_kafka.idle,
    "restart": on_kafka.restart,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--hdfs", type=Path, metavar="FILE", help="the HDFS log, as gzipped JSON lines")
    parser.add_argument("--presume", type=Path, metavar="FILE", help="the binary (default: build it)")
    parser.add_argument("--baseline", type=Path, metavar="FILE", help="an earlier release's binary, to compare with")
    parser.add_argument("--runs", type=int, default=5, help="runs behind each median (default: 5)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")

    has_failed = False
    with Bench(arguments.presume, arguments.baseline, arguments.hdfs, arguments.runs) as bench:
        for name in arguments.parts or PARTS:
            print(f"\n{name}", flush=True)
            try:
                PARTS[name](bench)
            except (Failure, OSError) as error:
                print(f"  FAILED: {error}", flush=True)
                has_failed = True
        print(f"\n{bench.report.table()}")
        return 2 if has_failed else int(bench.report.has_miss())


if __name__ == "__main__":
    sys.exit(main())

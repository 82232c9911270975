"""The standard workload's requests in each format that presume reads."""

from __future__ import annotations

import json
import random
from functools import partial
from itertools import islice

from . import workloads
from .bench import RULES, Bench
from .process import medians
from .report import note
from .workloads import PATHS, Layout, Workload, stamp

COLUMNS = ["ts", "level", "service", "host", "method", "path", "bytes", "trace", "msg"]
ENVELOPE_RECORDS = 100


def cells(ms: int, rng: random.Random, message: str) -> list[str]:
    host, path, size = f"node-{rng.randrange(64):02}", rng.choice(PATHS), str(rng.randrange(99999))
    return [stamp(ms), "info", "checkout", host, "GET", path, size, f"{rng.getrandbits(128):032x}", message]


def csv_line(ms: int, rng: random.Random, message: str) -> str:
    return ",".join(cells(ms, rng, f'"{message}"')) + "\n"


def logfmt_line(ms: int, rng: random.Random, message: str) -> str:
    pairs = zip(COLUMNS, cells(ms, rng, f'"{message}"'), strict=True)
    return " ".join(f"{name}={cell}" for name, cell in pairs) + "\n"


def syslog_line(ms: int, rng: random.Random, message: str) -> str:
    time, _, service, host, *rest = cells(ms, rng, message)
    return f"{time} {host} {service}[77]: {message} {' '.join(rest[:-1])}\n"


def in_envelopes(load: Workload) -> Workload:
    path = load.path.with_suffix(".envelopes")
    with load.path.open() as lines, path.open("w") as file:
        while records := [line.rstrip() for line in islice(lines, ENVELOPE_RECORDS)]:
            file.write(f'{{"logGroup":"checkout","Records":[{",".join(records)}]}}\n')
    return Workload(path, load.records, load.lost)


def rules(settings: dict[str, object], message: str = "msg", time: str = "ts") -> str:
    text = (RULES / "answered.yaml").read_text().replace("msg:", f"{message}:").replace("field: ts", f"field: {time}")
    lines = "".join(f"  {key}: {json.dumps(value)}\n" for key, value in settings.items())
    return text.replace("source:\n", f"source:\n{lines}")


def rates(bench: Bench, count: int = 400_000) -> None:
    def written(name: str, line: Layout) -> Workload:
        return workloads.requests(f"{name}-{count}", count, line)

    standard = workloads.standard(count)
    cases = {
        "json": (standard, rules({})),
        "logfmt": (written("logfmt", logfmt_line), rules({"format": "logfmt"})),
        "csv": (written("csv", csv_line), rules({"format": "csv", "columns": COLUMNS})),
        "syslog": (written("syslog", syslog_line), rules({"format": "syslog"}, "message", "timestamp")),
        "unwrap": (in_envelopes(standard), rules({"unwrap": "Records"})),
    }
    rivals = {name: partial(bench.replay, load, bench.rule_file(name, text)) for name, (load, text) in cases.items()}
    for name, cost in medians(bench.runs, rivals).items():
        note(f"{name}: {cases[name][0].records / cost.cpu:,.0f} records per CPU-second")

"""Compares `presume replay` with independent libraries. Run it through scripts/check-oracles."""

import itertools
import json
import random
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import reelay
from cronsim import CronSim

START = 1_767_225_600
# Each zone with two days on which its clocks change. Lord Howe's do by half an hour, Santiago's at midnight.
CHANGES = {
    "Europe/Paris": ["2026-03-29", "2026-10-25"],
    "America/New_York": ["2026-03-08", "2026-11-01"],
    "America/Santiago": ["2026-04-05", "2026-09-06"],
    "Australia/Lord_Howe": ["2026-04-05", "2026-10-04"],
}
# cronsim moves on by whole hours from midnight. On these days that loses ticks of schedules that follow the local
# clock, so only fixed times are compared.
UNEVEN_DAYS = {
    ("America/Santiago", "2026-09-06"),
    *(("Australia/Lord_Howe", it) for it in CHANGES["Australia/Lord_Howe"]),
}


def violations(monitors, records):
    """For each monitor, the times of its violations in seconds."""
    named = [{"name": str(index)} | monitor for index, monitor in enumerate(monitors)]
    with tempfile.TemporaryDirectory() as folder:
        rules = Path(folder, "rules.yaml")
        rules.write_text(json.dumps({"monitors": named}))
        log = "".join(json.dumps(record) + "\n" for record in records)
        run = subprocess.run(
            [sys.argv[1], "replay", rules],
            input=log,
            capture_output=True,
            text=True,
            check=False,
        )
    assert run.returncode < 2, run.stderr
    times = [[] for _ in monitors]
    for event in map(json.loads, run.stdout.splitlines()):
        times[int(event["monitor"])].append(
            int(datetime.fromisoformat(event["time"]).timestamp())
        )
    return times


def past_operators(rng):
    """Formulas in Reelay's syntax, each with the value and the comparison that say the same."""
    low, high = rng.choice([0, rng.randrange(1, 6)]), rng.randrange(6, 14)
    window = {"over": f"{high - low}s", "ago": f"{low}s"}
    return [
        (f"once[{low}:{high}] {{a}}", {"count": "a"} | window, "v"),
        (f"historically[{low}:{high}] {{b}}", {"count": "not b"} | window, "v == 0"),
        (
            f"{{b}} since[{low}:{high}] {{a}}",
            {"count": "a", "since": "not b"} | window,
            "v",
        ),
        ("{b} since {a}", {"count": "a", "since": "not b"}, "v"),
        ("once {a}", {"count": "a"}, "v"),
    ]


def check_values(rng):
    compared = 0
    for _ in range(40):
        trace = [{"a": rng.random() < 0.1, "b": rng.random() < 0.9} for _ in range(600)]
        operators = past_operators(rng)
        propositions = {"a": {"a": True}, "b": {"b": True}}
        monitors = [
            {
                "key": "k",
                "propositions": propositions,
                "values": {"v": value},
                "never": comparison,
            }
            for _, value, comparison in operators
        ]
        records = [
            {"ts": START + second, "k": "k"} | step for second, step in enumerate(trace)
        ]
        for (pattern, *_), got in zip(
            operators, violations(monitors, records), strict=True
        ):
            monitor = reelay.discrete_timed_monitor(pattern=pattern, condense=False)
            wanted = [
                START + second
                for second, step in enumerate(trace)
                if monitor.update(step)["value"]
            ]
            assert got == wanted, f"{pattern}: {sorted(set(got) ^ set(wanted))[:5]}"
            compared += len(trace)
    print(f"values agree with Reelay at {compared:,} steps")


def random_cron(rng):
    minute = rng.choice(["*", "*/20", "0", "30", "15,45", "5-59/25", "59"])
    hour = rng.choice(["*", "*/2", "0", "1", "2", "3", "23", "0-3", "1,2"])
    day = rng.choice(["*", "*", "*/2", "1-8", "25,29"])
    return f"{minute} {hour} {day} {rng.choice(['*', 'mar-nov'])} {rng.choice(['*', '*', 'sun', '7', 'mon-sat'])}"


def cronsim_ticks(cron, zone, first, last):
    ticks = itertools.takewhile(
        lambda tick: tick <= last, CronSim(cron, first.astimezone(ZoneInfo(zone)))
    )
    return sorted({int(tick.timestamp()) for tick in ticks})


def check_schedules(rng):
    compared = 0
    for zone, days in CHANGES.items():
        for day in days:
            middle = datetime.fromisoformat(day).replace(tzinfo=UTC, second=1)
            first, last = middle - timedelta(days=2), middle + timedelta(days=2)
            crons = [random_cron(rng) for _ in range(80)]
            if (zone, day) in UNEVEN_DAYS:
                crons = [cron for cron in crons if "*" not in "".join(cron.split()[:2])]
            monitors = [
                {"schedule": {"due": {"cron": cron, "zone": zone}}, "never": "due"}
                for cron in crons
            ]
            records = [{"ts": first.isoformat()}, {"ts": last.isoformat()}]
            for cron, got in zip(crons, violations(monitors, records), strict=True):
                wanted = cronsim_ticks(cron, zone, first, last)
                odd = [
                    f"{datetime.fromtimestamp(it, ZoneInfo(zone))} {it in got}"
                    for it in set(got) ^ set(wanted)
                ]
                assert got == wanted, f"{cron} in {zone}: {sorted(odd)[:5]}"
                compared += len(wanted)
    print(f"schedules agree with cronsim on {compared:,} ticks")


if __name__ == "__main__":
    check_values(random.Random(sys.argv[2]))
    check_schedules(random.Random(sys.argv[2]))

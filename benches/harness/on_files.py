"""The parts that need no broker."""

from __future__ import annotations

import json
import statistics
from dataclasses import replace
from functools import partial

from . import workloads
from .bench import RULES, Bench
from .peers import flink, mtail, sec
from .process import Cost, measure, medians, output
from .report import note
from .workloads import FLOWS, ROOT, Workload

ANSWERED = (RULES / "answered.yaml").read_text()
FORMULA = "G(request -> F response)"


def note_rates(title: str, load: Workload, costs: dict[str, Cost]) -> None:
    for name, cost in costs.items():
        note(f"{title}, {name}: {load.records / cost.cpu:,.0f} records per CPU-second")


def replay(bench: Bench) -> None:
    loads = {"standard": (workloads.standard(), RULES / "answered.yaml")}
    loads["2 KB nested"] = (workloads.nested(), RULES / "answered.yaml")
    if bench.hdfs:
        loads["HDFS"] = (workloads.hdfs(bench.hdfs), ROOT / "rules/hdfs.yaml")
    else:
        note("HDFS: not run, since --hdfs is not given")
    for title, (load, rules) in loads.items():
        rivals = {"validating": partial(bench.validate, load), "presume": partial(bench.replay, load, rules)}
        if bench.baseline:
            rivals["baseline"] = partial(bench.replay, load, rules, binary=bench.baseline)
        costs = medians(3 * bench.runs, rivals)
        note_rates(title, load, costs)
        if bench.baseline:
            change = costs["presume"].cpu / costs["baseline"].cpu
            bench.report.judge(f"`replay` against the baseline, {title}", change, "at most", 1)
        ratio = costs["presume"].cpu / costs["validating"].cpu
        if title == "standard":
            bench.report.judge("`replay` against the validating loop", ratio, "at most", 2)
        else:
            note(f"{title}: {ratio:.2f}x the CPU of the validating loop")


def peers(bench: Bench) -> None:
    for title, load in {"standard": workloads.standard(), "2 KB nested": workloads.nested()}.items():
        costs = medians(bench.runs, {"presume": partial(bench.replay, load)})
        costs |= {"Flink CEP": flink(load), "SEC": sec(load), "mtail": mtail(load)}
        note_rates(title, load, costs)
        for name, limit in {"Flink CEP": 5, "SEC": 10, "mtail": None}.items():
            ratio = costs[name].cpu / costs["presume"].cpu
            if limit and title == "standard":
                bench.report.judge(f"Records per CPU-second against {name}", ratio, "at least", limit)
            else:
                note(f"{title}: {ratio:.1f}x the records per CPU-second of {name}")


def workers(bench: Bench) -> None:
    load = workloads.standard()
    rivals = {str(count): partial(bench.replay, load, workers=count) for count in (1, 2)}
    costs = medians(3 * bench.runs, rivals)
    for count, cost in costs.items():
        note(f"--workers {count}: {cost.wall:.3f} s, {cost.cpu:.3f} CPU-seconds")
    speed = costs["1"].wall / costs["2"].wall
    bench.report.judge("Speed of two workers against one, wall time", speed, "at least", 1.6)


def step(bench: Bench) -> None:
    runs = [json.loads(output([bench.rivals, "step", bench.r2u2_binary])) for _ in range(bench.runs)]
    rates = {name: statistics.median(run[name] for run in runs) for name in runs[0]}
    for name, rate in rates.items():
        note(f"{name}: {rate:,.0f} steps a second")
    for name in ("timed", "counting"):
        bench.report.judge(f"Speed of the `{name}` step against R2U2", rates[name] / rates["R2U2"], "over", 1)


def fifty_monitors(by_extract: bool) -> str:
    """Four regexes each. There are fewer flows than monitors, so some records concern two."""
    extracts, monitors = [], []
    for number in range(50):
        flow = f"flow{number % FLOWS:02}"
        # The second monitor of a flow spells its regexes differently, so that none is shared.
        start = f"{flow} " if number < FLOWS else rf"{flow}\s"
        words = {"request": "request ", "response": "response ", "refusal": "(refused|failed) "}
        monitor: dict[str, object] = {
            "name": f"answered_{number}",
            "propositions": {name: {"msg": start + word} for name, word in words.items()},
            "formula": "G(request -> F (response | refusal))",
        }
        if by_extract:
            extracts.append(rf"{start}[a-z ]+=(?<id{number}>\w+)")
            monitors.append(monitor | {"key": f"id{number}"})
        else:
            monitors.append(monitor | {"key": "id", "where": {"msg": f"^{start}"}})
    source = {"extract": {"msg": extracts or r"id=(?<id>\w+)"}, "time": {"field": "ts"}}
    return json.dumps({"source": source, "monitors": monitors})


def monitors(bench: Bench) -> None:
    load = workloads.many_flows()
    texts = {"one": ANSWERED.replace("'^", "' "), "where": fifty_monitors(False), "extract": fifty_monitors(True)}
    rivals = {name: partial(bench.replay, load, bench.rule_file(name, text)) for name, text in texts.items()}
    costs = medians(bench.runs, rivals)
    note_rates("monitors", load, costs)
    for name in ("where", "extract"):
        ratio = costs[name].cpu / costs["one"].cpu
        bench.report.judge(f"50 monitors chosen by `{name}` against one", ratio, "at most", 3)


def values(bench: Bench) -> None:
    """Each of 64 hosts has 50 requests a second, for 40 seconds. No rule is ever violated."""
    load = replace(workloads.standard(), lost=set())
    propositions = {"request": {"msg": "^request "}, "refusal": {"msg": "^refused "}}
    plain = {"name": "m", "key": "host", "propositions": propositions, "never": "refusal & request"}
    rules: dict[str, object] = {"plain": plain}
    for kept, limit in {"exact": 10_000, "in buckets": 20_000}.items():
        for over in ("10s", "1d"):
            count = {"n": {"count": "request", "over": over}}
            rules[f"{kept}, over {over}"] = plain | {"values": count, "never": f"refusal & n > {limit}"}
    files = {name: bench.rule_file(name, json.dumps({"monitors": [it]})) for name, it in rules.items()}
    costs = medians(3 * bench.runs, {name: partial(bench.replay, load, file) for name, file in files.items()})
    note_rates("values", load, costs)
    ratio = max(cost.cpu for cost in costs.values()) / costs["plain"].cpu
    bench.report.judge("A windowed count against a plain monitor, worst case", ratio, "at most", 1.5)
    ratio = max(costs[f"{it}, over 1d"].cpu / costs[f"{it}, over 10s"].cpu for it in ("exact", "in buckets"))
    bench.report.judge("A window of a day against one of 10 s, worst case", ratio, "at most", 1.05)


def suggest(bench: Bench) -> None:
    load = workloads.standard()
    command = [bench.presume, "suggest", load.path]
    rules = bench.rule_file("suggested", measure(command)[1])
    replay = partial(bench.replay, load, rules, workers=2)
    costs = medians(min(bench.runs, 3), {"suggest": lambda: measure(command)[0], "replay": replay})
    note(f"{load.records:,} records: {costs['suggest'].wall:.1f} s")
    ratio = costs["suggest"].wall / costs["replay"].wall
    bench.report.judge("`suggest` against a replay of its rules by two workers, wall time", ratio, "at most", 20)
    bench.report.judge("Its peak memory", costs["suggest"].memory / 1e6, "under", 1000, " MB")


def entities(bench: Bench) -> None:
    rules = bench.rule_file("roomy", f"{ANSWERED}    max_entities: 20000000\n")
    loads = {"1M": workloads.unanswered(10**6), "10M": workloads.unanswered(10**7)}
    costs = medians(min(bench.runs, 3), {name: partial(bench.replay, it, rules) for name, it in loads.items()})
    each = {name: costs[name].cpu / load.records for name, load in loads.items()}
    for name, cost in costs.items():
        note(f"{name} open: {cost.memory / 1e6:,.0f} MB at the peak, {each[name] * 1e9:.0f} ns for each record")
    size = costs["1M"].memory / 10**6
    bench.report.judge("Resident memory for each of a million open entities", size, "at most", 200, " bytes")
    ratio = each["10M"] / each["1M"]
    bench.report.judge("Time for each record, ten million entities against one million", ratio, "at most", 2)


def stuck(bench: Bench) -> None:
    loads = {"short": workloads.stuck(300_000), "long": workloads.stuck(3_000_000)}
    cases = [(formula, semantics) for formula in (FORMULA, "G F response") for semantics in ("timed", "counting")]
    times, memories = [], []
    for formula, semantics in [*cases, ("F G response", "counting")]:
        text = f"{ANSWERED.replace(FORMULA, formula)}    semantics: {semantics}\n"
        rivals = {name: partial(bench.replay, it, bench.rule_file("stuck", text)) for name, it in loads.items()}
        short, long = medians(min(bench.runs, 3), rivals).values()
        times.append(long.cpu / short.cpu)
        memories.append(long.memory / short.memory)
        memory = f"{short.memory / 1e6:.1f} MB, then {long.memory / 1e6:.1f} MB"
        note(f"{formula}, {semantics}: {times[-1]:.1f}x the time; {memory}")
    measure = "Ten times the records of a stuck entity, worst formula"
    bench.report.judge(f"{measure}: time", max(times), "at most", 12)
    bench.report.judge(f"{measure}: memory", max(memories), "at most", 1.1)

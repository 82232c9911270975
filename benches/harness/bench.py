"""What the parts share: the programs, each built when first needed, and the report."""

from __future__ import annotations

import os
import sys
import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from .process import Cost, Failure, expect, flagged, measure, output
from .report import Report
from .workloads import ROOT, TARGET, WORK, Workload

RULES = ROOT / "benches/rules"
R2U2_CLI = "4.2.4"


class Bench(ExitStack):
    def __init__(self, presume: Path | None, baseline: Path | None, hdfs: Path | None, runs: int) -> None:
        super().__init__()
        self.given_presume, self.hdfs, self.runs = presume, hdfs, runs
        self.baseline = baseline.resolve() if baseline else None
        self.report = Report()
        self.topics: set[str] = set()
        WORK.mkdir(parents=True, exist_ok=True)
        self.scratch = Path(self.enter_context(tempfile.TemporaryDirectory(dir=WORK)))

    @cached_property
    def presume(self) -> Path:
        return self.given_presume.resolve() if self.given_presume else build(ROOT) / "presume"

    @cached_property
    def rivals(self) -> Path:
        # R2U2 is built with arrays just large enough for its formula.
        bounds = self.r2u2_binary.with_suffix(".toml")
        return build(ROOT / "benches/rivals", "--examples", "--config", bounds) / "examples/presume-rivals"

    @cached_property
    def r2u2_binary(self) -> Path:
        # This fetches the crate, whose compiler is in Python and needs no build.
        output(["cargo", "info", "--quiet", f"r2u2_cli@{R2U2_CLI}"])
        home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
        compiler = next(home.glob(f"registry/src/*/r2u2_cli-{R2U2_CLI}/compiler/c2po.py"), None)
        if not compiler:
            raise Failure(f"cannot find the source of r2u2_cli under {home}")
        binary = WORK / "r2u2.bin"
        inputs = ["--spec", RULES / "answered.c2po", "--map", RULES / "answered.map", "--no-aux"]
        outputs = ["-o", binary, "--write-bounds", binary.with_suffix(".toml")]
        output([sys.executable, "-B", compiler, *inputs, *outputs])
        return binary

    @cached_property
    def brokers(self) -> str:
        settings = self.scratch / "broker.properties"
        # Trimmed segments of the shuffle topic must stay on disk, to be measured.
        settings.write_text("log.retention.check.interval.ms=3600000\nlog.initial.task.delay.ms=3600000\n")
        environment = {
            "KAFKA_DIR": str(self.scratch / "kafka"),
            "KAFKA_JVM": "-Xmx1G",
            "KAFKA_OWNER": str(os.getpid()),
            "KAFKA_PROPERTIES": str(settings),
        }
        self.callback(output, [ROOT / "scripts/kafka", "kill"], environment)
        return output([ROOT / "scripts/kafka", "start"], environment).split()[-1]

    def validate(self, load: Workload) -> Cost:
        cost, lines, _ = measure([self.rivals, "validate", load.path])
        expect("lines validated", int(lines), load.records)
        return cost

    def replay(
        self, load: Workload, rules: Path = RULES / "answered.yaml", workers: int = 1, binary: Path | None = None
    ) -> Cost:
        command = [binary or self.presume, "replay", "--workers", workers, "--rules", rules, load.path]
        cost, events, summary = measure(command, statuses=(0, 1))
        if f"{load.records:,} records read, 0 rejected" not in summary or "evicted" in summary:
            raise Failure(f"replay did not use every record:\n{summary}")
        expect(f"entities flagged in {load.path.name}", flagged(events), load.lost)
        return cost

    def rule_file(self, name: str, text: str) -> Path:
        path = self.scratch / f"{name}.yaml"
        path.write_text(text)
        return path


def build(package: Path, *options: object) -> Path:
    manifest = ["--manifest-path", package / "Cargo.toml", "--target-dir", TARGET]
    output(["cargo", "build", "--release", "--quiet", *manifest, *options])
    return TARGET / "release"

"""The search for break-even points as a task."""

from collections.abc import Iterable
from typing import ClassVar

from jitvendor.config.job import Job
from jitvendor.config.keys import Key, outputs_key
from jitvendor.config.section import Section as Settings
from jitvendor.config.values import parse_value
from jitvendor.design.table import ScenarioTable
from jitvendor.quantities import FINITE
from jitvendor.report.facts import Facts
from jitvendor.report.figures import Section
from jitvendor.report.listing import Listing
from jitvendor.tasks.breakeven import charts, presenting
from jitvendor.tasks.breakeven.presenting import BreakevenFacts
from jitvendor.tasks.breakeven.work import TABLES, Breakeven
from jitvendor.tasks.products import PER_PRODUCT, unused_results
from jitvendor.tasks.task import ComputingTask


def _target(section: Settings, name: str, job: Job) -> float:
    if not isinstance(target := parse_value(section.key(name), section.raw(name), FINITE), float):
        raise section.refusal(name, "one number")
    return target


TARGET = Key("analysis.target", _target, 0)
OUTPUTS = outputs_key("retailer_profit")


class BreakevenTask(ComputingTask):
    reads = PER_PRODUCT
    keys = (TARGET, OUTPUTS)
    tables = TABLES
    row_keys: ClassVar = {"breakeven": ("product_row", "output", "input", "direction")}

    def idle_keys(self, job: Job) -> dict[str, str]:
        return super().idle_keys(job) | unused_results(job, OUTPUTS.value(job))

    def work(self, job: Job, table: ScenarioTable | None) -> Breakeven:
        return Breakeven(job, table, OUTPUTS.value(job), TARGET.value(job))

    def title(self, facts: Facts) -> str:
        return "Break-even points"

    def findings(self, facts: Facts) -> Iterable[str]:
        return presenting.findings(BreakevenFacts(facts.run))

    def listings(self, facts: Facts) -> Iterable[Listing]:
        return presenting.listings(BreakevenFacts(facts.run))

    def sections(self, facts: Facts) -> Iterable[Section]:
        return charts.sections(BreakevenFacts(facts.run))

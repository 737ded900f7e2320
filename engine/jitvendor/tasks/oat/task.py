"""The one-at-a-time table as a task."""

from collections.abc import Iterable
from typing import ClassVar

from jitvendor.config.job import Job
from jitvendor.config.keys import Key, outputs_key
from jitvendor.config.section import Section as Settings
from jitvendor.config.values import Axis, parse_value
from jitvendor.design.table import ScenarioTable
from jitvendor.quantities import FINITE, Role
from jitvendor.report.facts import Facts
from jitvendor.report.figures import Section
from jitvendor.report.listing import Listing
from jitvendor.tasks.oat import charts, presenting
from jitvendor.tasks.oat.presenting import OatFacts
from jitvendor.tasks.oat.work import TABLES, OneAtATime
from jitvendor.tasks.products import PER_PRODUCT, unused_results
from jitvendor.tasks.task import ComputingTask

DEFAULT_CHANGES = (-0.2, -0.1, 0.1, 0.2)


def _inputs(section: Settings, name: str, job: Job) -> tuple[str, ...]:
    """Empty for all that can be moved."""
    if isinstance(given := section.raw(name), list | tuple) and not given:
        raise section.refusal(name, "all, or a list of inputs such as [theta,demand_mean]")
    return section.names(name, job.catalogue.inputs, ())


def _changes(section: Settings, name: str, job: Job) -> list[float]:
    changes = parse_value(section.key(name), section.raw(name), FINITE)
    if not isinstance(changes, float | Axis):
        raise section.refusal(name, "a list or a range of shares, such as [-0.1,0.1]")
    return list(dict.fromkeys(changes.values.tolist())) if isinstance(changes, Axis) else [changes]


def _outputs(section: Settings, name: str, job: Job) -> tuple[str, ...]:
    """By default the decisions, and then the main results, the user's own among them."""
    results = job.catalogue.results
    decisions = (name for name, entry in results.items() if entry.is_decision)
    main = (name for name, entry in results.items() if entry.has(Role.HEADLINE))
    return outputs_key(*decisions, *main).value(job)


INPUTS = Key("analysis.inputs", _inputs)
CHANGES = Key("analysis.changes", _changes, DEFAULT_CHANGES)
OUTPUTS = Key("analysis.outputs", _outputs)


class OatTask(ComputingTask):
    reads = PER_PRODUCT
    keys = (INPUTS, CHANGES, OUTPUTS)
    tables = TABLES
    row_keys: ClassVar = {"oat": ("product_row", "input", "change", "output")}

    def idle_keys(self, job: Job) -> dict[str, str]:
        return super().idle_keys(job) | unused_results(job, OUTPUTS.value(job))

    def work(self, job: Job, table: ScenarioTable | None) -> OneAtATime:
        return OneAtATime(job, table, INPUTS.value(job), CHANGES.value(job), OUTPUTS.value(job))

    def title(self, facts: Facts) -> str:
        return "One input at a time"

    def findings(self, facts: Facts) -> Iterable[str]:
        return presenting.findings(OatFacts(facts.run))

    def listings(self, facts: Facts) -> Iterable[Listing]:
        return presenting.listings(OatFacts(facts.run))

    def sections(self, facts: Facts) -> Iterable[Section]:
        return charts.sections(OatFacts(facts.run))

"""The plan as a task."""

from collections.abc import Iterable
from numbers import Real
from typing import ClassVar

from jitvendor.config.distributions import Distribution
from jitvendor.config.job import Job
from jitvendor.config.keys import Key
from jitvendor.config.section import Section as Settings
from jitvendor.design.table import ScenarioTable
from jitvendor.report.facts import Facts
from jitvendor.report.figures import Section
from jitvendor.report.listing import Listing
from jitvendor.tasks.plan import charts, presenting
from jitvendor.tasks.plan.criteria import CRITERIA, Criterion
from jitvendor.tasks.plan.presenting import PlanFacts
from jitvendor.tasks.plan.work import TABLES, Planning
from jitvendor.tasks.products import PER_PRODUCT
from jitvendor.tasks.task import SAMPLING, ComputingTask


def _tail(section: Settings, name: str, job: Job) -> float:
    share = section.raw(name)
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 < float(share) <= 1:
        raise section.refusal(name, "a share above 0 and at most 1, such as 0.05 for the worst 5%")
    return float(share)


CRITERION = Key("plan.criterion", lambda section, name, _: section.choice(name, CRITERIA), "mean")
TAIL = Key("plan.tail", _tail, 0.05)


class PlanTask(ComputingTask):
    reads = (*PER_PRODUCT, *SAMPLING)
    keys = (CRITERION, TAIL)
    tables = TABLES
    row_keys: ClassVar = {"plans": ("product_row", "plan")}
    refuses = dict.fromkeys(("columns", "derivatives"), "Leave it out.")

    def idle_keys(self, job: Job) -> dict[str, str]:
        idle = super().idle_keys(job)
        if not any(isinstance(value, Distribution) for value in job.inputs.values()):
            idle |= dict.fromkeys(SAMPLING, "no input has a distribution")
        if CRITERION.value(job) != "cvar":
            idle[TAIL.name] = "it is for plan.criterion=cvar"
        return idle

    def work(self, job: Job, table: ScenarioTable | None) -> Planning:
        return Planning(job, table, Criterion(CRITERION.value(job), TAIL.value(job)))

    def title(self, facts: Facts) -> str:
        return "What to book"

    def findings(self, facts: Facts) -> Iterable[str]:
        return presenting.findings(PlanFacts(facts.run))

    def listings(self, facts: Facts) -> Iterable[Listing]:
        return presenting.listings(PlanFacts(facts.run))

    def sections(self, facts: Facts) -> Iterable[Section]:
        return charts.sections(PlanFacts(facts.run))

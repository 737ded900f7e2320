"""What every study shares as a task. A method adds its estimator, and the words for it."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from jitvendor.config.correlations import CORRELATIONS
from jitvendor.config.job import Job
from jitvendor.config.keys import Key, outputs_key
from jitvendor.design.table import ScenarioTable
from jitvendor.errors import InputError
from jitvendor.report.facts import Facts
from jitvendor.report.figures import Section
from jitvendor.report.listing import Listing
from jitvendor.tasks.studies.estimator import Estimator
from jitvendor.tasks.studies.presenting import Indices, indices_of
from jitvendor.tasks.studies.work import INDICES_TABLE, Study
from jitvendor.tasks.task import MODEL, RUNNING, SAMPLING, ComputingTask

MOST_INPUTS = 256
OUTPUTS = outputs_key("total_cost")


class StudyTask(ComputingTask):
    reads = (*MODEL, *(key for key in SAMPLING if key != CORRELATIONS.name), *RUNNING)
    refuses: ClassVar = {
        **ComputingTask.refuses,
        CORRELATIONS.name: "Its measures assume independent inputs. Use task=shapley.",
    }
    keys: ClassVar[tuple[Key, ...]] = (OUTPUTS,)
    tables: ClassVar = {"indices": INDICES_TABLE}

    heading: ClassVar[str]
    caption: ClassVar[str]
    """How to read its charts."""
    measures: ClassVar[Sequence[str]]
    """The columns of its table, of which the first ranks the inputs."""
    shares: ClassVar[Sequence[str]] = ()
    """Those measures that are on a scale of 1."""
    panels: ClassVar[Mapping[str, Sequence[str]]]
    """Each bar chart's title and measures."""

    @abstractmethod
    def estimator(self, job: Job, outputs: tuple[str, ...]) -> Estimator:
        """For the job's inputs that vary."""

    def work(self, job: Job, table: ScenarioTable | None) -> Study:
        outputs = OUTPUTS.value(job)
        if not 1 <= len(job.varied) <= MOST_INPUTS:
            raise InputError(
                f"task={job.task} takes 1 to {MOST_INPUTS} inputs that vary, and got "
                f"{len(job.varied)}. Give each a distribution, such as params.theta=uniform:0:0.1."
            )
        return Study(job, self.estimator(job, outputs))

    def lead_measure(self, indices: Indices) -> str:
        """The one by which the inputs are ranked."""
        return self.measures[0]

    def title(self, facts: Facts) -> str:
        return self.heading

    def findings(self, facts: Facts) -> Iterable[str]:
        yield from facts.what_varies()
        for indices in indices_of(facts):
            yield from indices.sentence(self.lead_measure(indices))

    def listings(self, facts: Facts) -> Iterable[Listing]:
        return [listing for indices in indices_of(facts) for listing in self.listings_of(indices)]

    def listings_of(self, indices: Indices) -> Iterable[Listing]:
        return [indices.listing(self.lead_measure(indices), self.measures, self.shares)]

    def sections(self, facts: Facts) -> Iterable[Section]:
        caption = f"{self.caption} Whiskers are 95% intervals."
        for indices in indices_of(facts):
            title = f"What drives {facts.label(indices.output)}"
            yield Section(title, caption, list(indices.bar_charts(self.panels)))

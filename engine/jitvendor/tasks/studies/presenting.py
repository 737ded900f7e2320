"""A study's indices in words, tables and charts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from jitvendor.report.facts import Facts
from jitvendor.report.figures import Bars, Figure, bar_chart
from jitvendor.report.listing import Listing
from jitvendor.report.wording import number
from jitvendor.runner.schemas import Records, grouped


class Indices:
    """The estimates for one of the results that a study explains."""

    def __init__(self, facts: Facts, output: str, rows: Records) -> None:
        self.facts, self.output, self._by_measure = facts, output, grouped(rows, "measure")

    def ranked(self, measure: str) -> Records:
        """The largest first, and nulls last."""
        rows = self._by_measure.get(measure, [])
        return sorted(rows, key=lambda row: 1 if row["value"] is None else -abs(row["value"]))

    def sentence(self, measure: str) -> Iterator[str]:
        if rows := [row for row in self.ranked(measure) if row["value"]]:
            leaders = [f"{row['input']} ({number(row['value'], 3)})" for row in rows[:3]]
            yield f"By {measure}, {self.output} depends most on {', then '.join(leaders)}."

    def listing(self, lead: str, measures: Sequence[str], shares: Iterable[str]) -> Listing:
        """A row for each input, in the order of `lead`. `shares` are measures on a scale of 1."""
        by_input = {m: {row["input"]: row for row in self.ranked(m)} for m in measures}
        inputs = dict.fromkeys([*by_input[lead], *self.facts.varied])
        rows = [[x, *(estimate(by_input[m].get(x), m in shares) for m in measures)] for x in inputs]
        return Listing(f"{self.output}, with 95% intervals", ["input", *measures], rows)

    def bar_charts(self, panels: Mapping[str, Sequence[str]]) -> Iterator[Figure]:
        """`panels` has each chart's title and measures, of which the first orders the bars."""
        for title, measures in panels.items():
            ranked = [row for row in self.ranked(measures[0]) if row["value"] is not None]
            keys = [(row["input"], row["input2"]) for row in ranked]
            series = []
            for measure in measures:
                rows = {(row["input"], row["input2"]): row for row in self.ranked(measure)}
                series.append(Bars(measure, [rows[key] for key in keys]))
            label = self.facts.label
            labels = [f"{one}<br>× {other}" if other else label(one) for one, other in keys]
            if keys:
                yield bar_chart(labels, series, title)


def indices_of(facts: Facts) -> list[Indices]:
    by_output = grouped(facts.table("indices"), "output")
    return [Indices(facts, output, rows) for output, rows in by_output.items()]


def estimate(row: dict[str, Any] | None, is_share: bool) -> str:
    if not row or row["value"] is None:
        return "null"
    value = f"{round(row['value'], 4) + 0.0:.4f}" if is_share else number(row["value"], 4)
    if row["low"] is None:
        return value
    reach = row["high"] - row["value"]
    return f"{value} ± {f'{reach:.4f}' if is_share else f'{reach:,.2g}'}"

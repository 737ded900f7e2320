"""What a sweep's report draws on: its summaries, and its first few rows."""

import itertools
from functools import cached_property
from typing import Any

from jitvendor.config.columns import headline
from jitvendor.quantities import Role
from jitvendor.report.facts import Facts
from jitvendor.runner.schemas import Records, grouped
from jitvendor.store.run import batches

FIRST_ROWS = 20


def has_spread(rows: Records) -> bool:
    return any(row["min"] != row["max"] for row in rows)


class SweepFacts(Facts):
    @property
    def is_single(self) -> bool:
        return self.rows == 1

    @cached_property
    def headline(self) -> list[str]:
        return headline(self.columns.values())

    @cached_property
    def cost_terms(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.has(Role.COST_TERM)]

    @cached_property
    def summary(self) -> dict[str, dict[str, Any]]:
        """Only the columns that have any value."""
        return {row["name"]: row for row in self.table("summary") if row["mean"] is not None}

    @cached_property
    def along(self) -> dict[str, dict[str, Records]]:
        """By input and result, the summaries in order of the input's value."""
        by_input = grouped(sorted(self.table("axis_summary"), key=lambda r: r["value"]), "input")
        return {name: grouped(by_input[name], "result") for name in self.varied if name in by_input}

    @cached_property
    def first_rows(self) -> Records:
        rows = (row for batch in batches(self.run, FIRST_ROWS) for row in batch.to_pylist())
        return list(itertools.islice(rows, FIRST_ROWS))

    @cached_property
    def elasticities(self) -> dict[str, Records]:
        """By result, each input's summary, the largest mean elasticity first."""
        rows = [
            column._asdict() | self.summary.get(name, dict.fromkeys(("min", "mean", "max")))
            for name, column in self.columns.items()
            if column.role == "elasticity"
        ]
        ranked = sorted(rows, key=lambda row: 1 if row["mean"] is None else -abs(row["mean"]))
        by_result = grouped(ranked, "of")
        return {of: by_result[of] for of in grouped(rows, "of")}

    @cached_property
    def chosen_deliveries(self) -> dict[str, str]:
        """The column of each material whose deliveries the model chose; those that change first."""
        chosen = [c for c in self.columns.values() if c.role == "result" and c.has(Role.DECISION)]
        solved = [column for column in chosen if column.name in self.summary]
        solved.sort(key=lambda column: not has_spread([self.summary[column.name]]))
        return {column.material: column.name for column in solved if column.material}

    def is_candidate_axis(self, name: str) -> bool:
        """Whether the input is a list or a range of one material's deliveries."""
        column = self.columns[name]
        return bool(column.material) and column.has(Role.DECISION) and name not in self.tabled

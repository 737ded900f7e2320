"""A run's answer in a few plain sentences."""

from collections.abc import Iterator
from itertools import pairwise

from jitvendor.quantities import STATUS_MEANINGS, Status
from jitvendor.report.wording import number, plural
from jitvendor.runner.schemas import Records
from jitvendor.tasks.sweep.facts import SweepFacts
from jitvendor.tasks.sweep.summaries import MOST_MATERIALS


def _swing(rows: Records) -> float:
    means = [row["mean"] for row in rows if row["mean"] is not None]
    return max(means) - min(means) if means else 0.0


def _drivers(facts: SweepFacts, result: str) -> list[tuple[float, str]]:
    """How far the result's mean moves along each input, the farthest first."""
    swings = ((_swing(by[result]), name) for name, by in facts.along.items() if result in by)
    return sorted(swings, reverse=True)


def on_cost(facts: SweepFacts) -> Iterator[str]:
    cost = facts.summary.get("total_cost")
    if not cost:
        return
    if cost["min"] == cost["max"]:
        yield f"The total cost is {number(cost['min'])}."
        return
    sentence = f"The total cost runs from {number(cost['min'])} to {number(cost['max'])}."
    drivers = _drivers(facts, "total_cost")
    # In a table the inputs move together, so a mean along one is no effect of that one.
    if len(drivers) > 1 and not facts.tabled:
        (most, first), (less, second) = drivers[:2]
        sentence += (
            f" {first} drives it most: along it the mean cost moves by {number(most, 4)}, "
            f"against {number(less, 4)} along {second}."
        )
    yield sentence


def on_elasticities(facts: SweepFacts) -> Iterator[str]:
    for result, (top, *_) in list(facts.elasticities.items())[:3]:
        if top["mean"]:
            on_average = "" if facts.is_single else " on average"
            yield (
                f"{result} is most sensitive to {top['wrt']}: 1% more of it moves {result} by "
                f"{top['mean']:+.3g}%{on_average}."
            )


def on_deliveries(facts: SweepFacts) -> Iterator[str]:
    for material, name in list(facts.chosen_deliveries.items())[:MOST_MATERIALS]:
        least, most = (int(facts.summary[name][end]) for end in ("min", "max"))
        count = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        where = _where(facts, name) if least < most else ""
        noun = "delivery" if most == 1 else "deliveries"
        yield f"{material} is best bought in {count} {noun}{where}."
    if (others := len(facts.chosen_deliveries) - MOST_MATERIALS) > 0:
        yield f"The deliveries of {plural(others, 'more material')} are in summary.parquet."
    for name, by_result in facts.along.items():
        rows = [row for row in by_result.get("total_cost", ()) if row["mean"] is not None]
        if facts.is_candidate_axis(name) and rows:
            best = min(rows, key=lambda row: row["mean"])
            count = " to ".join(number(int(n)) for n in sorted({best["low"], best["high"]}))
            yield f"Of the candidates for {name}, {count} has the least mean cost."


def _where(facts: SweepFacts, deliveries: str) -> str:
    drivers = _drivers(facts, deliveries)
    if not drivers or facts.tabled:
        return ""
    name = drivers[0][1]
    rows = [row for row in facts.along[name][deliveries] if row["mean"] is not None]
    if len(rows) < 2:
        return ""
    before, after = max(pairwise(rows), key=lambda pair: abs(pair[1]["mean"] - pair[0]["mean"]))
    between = f"between {number(before['value'], 4)} and {number(after['value'], 4)}"
    if len(drivers) == 1 and sum(a["mean"] != b["mean"] for a, b in pairwise(rows)) == 1:
        return f", changing where {name} is {between}"
    return f", changing most with {name}, fastest {between}"


def on_statuses(facts: SweepFacts) -> Iterator[str]:
    counts = facts.status_counts
    unsolved = {name: count for name, count in counts.items() if name != Status.ok.name}
    if unsolved:
        causes = [f"{n:,} {name} ({STATUS_MEANINGS[Status[name]]})" for name, n in unsolved.items()]
        yield f"No solution in {plural(sum(unsolved.values()), 'row')}: {'; '.join(causes)}."
    elif not facts.is_single:
        yield "Every scenario has a solution."


def on_checks(facts: SweepFacts) -> Iterator[str]:
    if "order_optimal" not in facts.summary:
        return
    if "order_quantity" in facts.fixed or "order_quantity" in facts.varied:
        order = "the given order"
    else:
        order = f"the {facts.manifest['identity']['formulation.order_rule']} order rule"
    causes = {
        ("order_optimal", "order_regret"): f"{order} does not maximise the worst-case margin",
        ("deliveries_optimal", "deliveries_regret"): "one delivery more or fewer would be cheaper",
    }
    passed = True
    for (flag, lost), cause in causes.items():
        flags, regret = facts.summary.get(flag), facts.summary.get(lost)
        if flags and (failing := round(flags["count"] * (1 - flags["mean"]))):
            passed = False
            loss = f", which loses up to {number(regret['max'])}" if regret else ""
            yield f"{flag} fails in {plural(failing, 'row')}: {cause}{loss}."
    if passed:
        yield f"{'It' if facts.is_single else 'Every solved row'} passes the optimality checks."

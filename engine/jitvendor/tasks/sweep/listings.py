"""A sweep's tables, for the terminal and the page."""

from collections.abc import Iterator

from jitvendor.config.columns import derivative_names
from jitvendor.report.listing import Listing
from jitvendor.report.wording import number, printable
from jitvendor.tasks.sweep.facts import SweepFacts


def of_the_rows(facts: SweepFacts) -> list[Listing]:
    return list(_one_scenario(facts)) if facts.is_single else [_ranges(facts), *_few_rows(facts)]


def _one_scenario(facts: SweepFacts) -> Iterator[Listing]:
    (row,) = facts.first_rows
    if row["status"] != "ok":
        return

    def described(*roles: str) -> list[list[str]]:
        columns = [c for c in facts.columns.values() if c.role in roles]
        shown = [c for c in columns if c.name not in facts.cost_terms]
        return [[c.name, c.symbol, number(row[c.name], 7)] for c in shown]

    header = ["", "symbol", "value"]
    yield Listing("Decisions and results", header, described("input", "result"), (0, 1))
    total = row.get("total_cost")
    terms = sorted(((row[term], term) for term in facts.cost_terms), reverse=True)
    costs = [[term, f"{cost:,.2f}", f"{cost / total:.1%}" if total else ""] for cost, term in terms]
    yield Listing("Cost breakdown", ["", "cost", "share"], costs)
    yield Listing("Checks", ["", "value"], [[name, value] for name, _, value in described("check")])


def _main_results(facts: SweepFacts) -> list[str]:
    results = [name for name, column in facts.columns.items() if column.role == "result"]
    return [*(facts.headline or results[:4]), *list(facts.chosen_deliveries.values())[:4]]


def _ranges(facts: SweepFacts) -> Listing:
    names = [name for name in dict.fromkeys(_main_results(facts)) if name in facts.summary]
    ends = ("min", "mean", "max")
    rows = [[name, *(number(facts.summary[name][end]) for end in ends)] for name in names]
    return Listing("Main results", ["", *ends], rows)


def _few_rows(facts: SweepFacts) -> Iterator[Listing]:
    """A short run in full, and the top of a user's table."""
    if facts.rows > 12 and not facts.carried:
        return
    crossed = [name for name in facts.varied if name not in facts.tabled]
    leading = [*(facts.carried[:2] or facts.tabled[:3]), *crossed[:3]]
    names = list(dict.fromkeys([*leading, "status", *_main_results(facts)]))
    rows = [[printable(row[name]) for name in names] for row in facts.first_rows]
    title = "Scenarios" if len(rows) == facts.rows else f"The first {len(rows)} scenarios"
    words = tuple(at for at, name in enumerate(names) if facts.columns[name].type == "string")
    yield Listing(title, names, rows, words)


def of_elasticities(facts: SweepFacts) -> Iterator[Listing]:
    for result, ranked in list(facts.elasticities.items())[:4]:
        if facts.is_single:
            (row,) = facts.first_rows
            pairs = ((c["wrt"], derivative_names(result, c["wrt"])) for c in ranked)
            rows = [[x, number(row[ratio], 4), number(row[slope])] for x, (slope, ratio) in pairs]
            header = ["input", "elasticity", "derivative"]
        else:
            header = ["input", "min", "mean", "max"]
            rows = [[c["wrt"], *(number(c[end], 4) for end in header[1:])] for c in ranked[:10]]
        if ranked[0]["mean"] is not None or "ok" in facts.status_counts:
            yield Listing(f"Inputs by the elasticity of {result}", header, rows)

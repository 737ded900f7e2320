"""A sweep over a scenario table, product by product."""

from collections.abc import Iterator

import numpy as np

from jitvendor.errors import listing
from jitvendor.quantities import Status
from jitvendor.report.figures import MOST_BARS, Bars, Section, bar_chart
from jitvendor.report.listing import MOST_SORTABLE_ROWS, Listing
from jitvendor.report.naming import NUMBER
from jitvendor.report.wording import number
from jitvendor.runner.schemas import Records
from jitvendor.store.run import batches
from jitvendor.tasks.sweep.facts import SweepFacts

MOST_ROWS_READ = 2**22
"""The summaries are not by product, so a larger run's report does without this view."""


def product_means(facts: SweepFacts) -> Records:
    """Each product's names, solved rows and mean main results; none if that cannot be had."""
    count = facts.products
    readable = facts.manifest["keeps_rows"] and facts.rows <= MOST_ROWS_READ
    if not readable or not 1 < count <= MOST_SORTABLE_ROWS:
        return []
    if count == facts.rows:
        return [{NUMBER: at} | row for at, row in enumerate(facts.first_rows)]
    each, names, results = facts.rows // count, facts.labels, facts.main_results
    found: Records = [{NUMBER: at} for at in range(count)]
    sums, counts = np.zeros((2, len(results) + 1, count))
    wanted = list(dict.fromkeys(["scenario_id", "status", *names, *results]))
    for batch in batches(facts.run, 2**16, wanted):
        ids = batch["scenario_id"].to_numpy()
        for at in np.flatnonzero(ids % each == 0).tolist():
            found[ids[at] // each] |= {name: batch[name][at].as_py() for name in names}
        is_ok = batch["status"].to_numpy(zero_copy_only=False) == Status.ok.name
        columns = [np.array(batch[name].to_numpy(zero_copy_only=False), float) for name in results]
        for at, values in enumerate([is_ok * 1.0, *columns]):
            valid = ~np.isnan(values)
            sums[at] += np.bincount(ids[valid] // each, values[valid], count)
            counts[at] += np.bincount(ids[valid] // each, minlength=count)
    for at, row in enumerate(found):
        means = [
            total / n if n else None for total, n in zip(sums[1:, at], counts[1:, at], strict=True)
        ]
        row |= {"solved": int(sums[0, at]), **dict(zip(results, means, strict=True))}
    return found


def of_products(facts: SweepFacts) -> Iterator[Listing]:
    """All of them, with their means where each has many rows."""
    if not (means := product_means(facts)):
        return
    each = facts.rows // facts.products
    title, state = "Each product", "status"
    if each > 1:
        title, state = f"Each product's means, over the solved ones of its {each:,} rows", "solved"
    computed = facts.computed_inputs[:2] if each == 1 else []
    names = dict.fromkeys([state, *computed, *facts.main_results])
    shown = [name for name in names if name not in facts.naming]
    rows = [[*facts.names(row), *(number(row[name]) for name in shown)] for row in means]
    header = [*facts.naming, *shown]
    words = tuple(at for at, name in enumerate(header) if isinstance(means[0][name], str))
    yield Listing(title, header, rows, words, sortable=True)


def losing_products(facts: SweepFacts) -> str:
    """For the sentence on losses, where each product is one row."""
    means = product_means(facts) if facts.rows == facts.products else []
    losing = [row for row in means if (row["retailer_profit"] or 0) < 0]
    losing.sort(key=lambda row: row["retailer_profit"])
    return f": {listing(map(facts.name, losing), 3)}" if losing else ""


def product_charts(facts: SweepFacts) -> Section:
    means, figures = product_means(facts), []
    for result in [name for name in facts.headline if name in facts.summary][:6]:
        rows = [row for row in means if row[result] is not None]
        # The lowest profits are the news, and the highest of anything else.
        rows.sort(key=lambda row: row[result], reverse=result != "retailer_profit")
        if rows:
            bars = Bars(result, [{"value": row[result]} for row in rows])
            figures.append(bar_chart(list(map(facts.tick, rows)), [bars], facts.label(result)))
    caption = "Means over each product's solved rows. " if facts.rows > facts.products else ""
    if len(means) > MOST_BARS:
        caption += f"The {MOST_BARS} lowest profits, and the {MOST_BARS} highest of each other "
        caption += "result. The table below has them all."
    return Section("Product by product", caption, figures)

"""A sweep over a scenario table, product by product."""

from collections.abc import Iterator

import numpy as np

from jitvendor.quantities import Status
from jitvendor.report.figures import MOST_BARS, Bars, Section, bar_chart, chart_text
from jitvendor.report.listing import MOST_SORTABLE_ROWS, Listing
from jitvendor.report.wording import printable
from jitvendor.runner.schemas import Records
from jitvendor.store.run import batches
from jitvendor.tasks.sweep.facts import SweepFacts

MOST_ROWS_READ = 2**22
"""The summaries are not by product, so a larger run's report does without this view."""


def naming_columns(facts: SweepFacts) -> list[str]:
    """What tells the products apart. The renamed results of a run that is fed back do not."""
    own = [name for name in facts.carried if not name.startswith("table_")]
    return own[:2] or facts.tabled[:3]


def product_means(facts: SweepFacts) -> Records:
    """Each product's names, solved rows and mean main results; none if that cannot be had."""
    count = facts.products
    readable = facts.manifest["keeps_rows"] and facts.rows <= MOST_ROWS_READ
    if not readable or not 1 < count <= MOST_SORTABLE_ROWS:
        return []
    if count == facts.rows:
        return [{"product_row": at} | row for at, row in enumerate(facts.first_rows)]
    each, names, results = facts.rows // count, naming_columns(facts), facts.main_results
    found: Records = [{"product_row": at} for at in range(count)]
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
    """Where each product has many rows. With one, the table of scenarios is this table."""
    if facts.rows > facts.products and (means := product_means(facts)):
        names, each = naming_columns(facts), facts.rows // facts.products
        header = list(dict.fromkeys(["product_row", *names, "solved", *facts.main_results]))
        rows = [[printable(row[name]) for name in header] for row in means]
        title = f"Each product's means, over the solved ones of its {each:,} rows"
        words = tuple(1 + at for at, n in enumerate(names) if facts.columns[n].type == "string")
        yield Listing(title, header, rows, words, sortable=True)


def product_charts(facts: SweepFacts) -> Section:
    means, names = product_means(facts), naming_columns(facts)
    figures = []
    for result in [name for name in facts.headline if name in facts.summary][:6]:
        rows = [row for row in means if row[result] is not None]
        # The lowest profits are the news, and the highest of anything else.
        rows.sort(key=lambda row: row[result], reverse=result != "retailer_profit")
        labels = [
            chart_text(" ".join(printable(row[n]) for n in ["product_row", *names])) for row in rows
        ]
        bars = Bars(result, [{"value": row[result]} for row in rows])
        figures += [bar_chart(labels, [bars], facts.label(result))] if rows else []
    caption = "Means over each product's solved rows. " if facts.rows > facts.products else ""
    if len(means) > MOST_BARS:
        caption += f"The {MOST_BARS} highest of each result, and the {MOST_BARS} lowest profits. "
        caption += "The table below has them all."
    return Section("Scenario by scenario", caption, figures)

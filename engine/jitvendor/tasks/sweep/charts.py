"""The charts of a sweep, all from its exact summaries."""

from collections.abc import Iterator
from html import escape
from itertools import groupby
from typing import Any

from jitvendor.report.figures import (
    COLOURS,
    MOST_BARS,
    Bars,
    Figure,
    Section,
    axis,
    bar_chart,
    figure,
    input_axis,
    rounded,
)
from jitvendor.report.wording import printable
from jitvendor.runner.schemas import Records
from jitvendor.tasks.sweep.delivery_map import delivery_maps
from jitvendor.tasks.sweep.facts import SweepFacts, has_spread

DASHES = ("solid", "dash", "dot", "dashdot")


def sweep_sections(facts: SweepFacts, staircase: bool = True) -> Iterator[Section]:
    """`staircase` draws the best deliveries along the input, if only one varies."""
    yield from _tornadoes(facts)
    if facts.tabled and 1 < facts.rows <= MOST_BARS:
        yield _row_by_row(facts)
    else:
        for name, by_result in facts.along.items():
            if not (facts.is_candidate_axis(name) and "total_cost" in by_result):
                section = _along(facts, name, by_result)
                if staircase and len(facts.varied) == 1:
                    section.figures.extend(_steps(facts, name, by_result))
                yield section
        yield _candidates(facts)
        yield delivery_maps(facts)
    yield _costs(facts)


def _row_by_row(facts: SweepFacts) -> Section:
    """A short table has no axes to speak of."""
    labels = [
        # Plotly reads tags in a label, so a user's text is escaped for it too.
        escape(
            " ".join(printable(row[name]) for name in ["scenario_id", *facts.carried[:2]])[:28],
            quote=False,
        )
        for row in facts.first_rows
    ]
    figures = [
        bar_chart(
            labels, [Bars(y, [{"value": row[y]} for row in facts.first_rows])], facts.label(y)
        )
        for y in facts.headline[:3]
        if y in facts.summary
    ]
    return Section("Scenario by scenario", "", figures)


def _column(rows: Records, key: str) -> list[float | None]:
    return rounded(row[key] for row in rows)


def _curve(facts: SweepFacts, name: str, result: str, rows: Records) -> Figure:
    x, traces = [row["value"] for row in rows], []
    if has_spread(rows):
        # One closed shape for each unbroken range of solved values, so that a gap stays a gap.
        outline: list[tuple[float | None, float | None]] = []
        for solved, group in groupby(rows, lambda row: row["mean"] is not None):
            if solved and (unbroken := list(group)):
                outline += [(row["value"], row["max"]) for row in unbroken]
                outline += [(row["value"], row["min"]) for row in reversed(unbroken)]
                outline.append((None, None))
        xs, ys = map(rounded, zip(*outline, strict=True))
        band = {"fill": "toself", "fillcolor": "rgba(0,114,178,0.18)", "line": {"width": 0}}
        traces.append({"x": xs, "y": ys, "mode": "lines", "hoverinfo": "skip", **band})
    mode = "lines+markers" if len(rows) <= 33 else "lines"
    line = {"mode": mode, "line": {"color": COLOURS[0]}, "marker": {"size": 5}, "hoverinfo": "x+y"}
    traces.append({"x": rounded(x), "y": _column(rows, "mean"), **line})
    return figure(traces, input_axis(facts.label(name), x), axis(facts.label(result)), 260)


def _along(facts: SweepFacts, name: str, by_result: dict[str, Records]) -> Section:
    results = [result for result in facts.headline[:3] if result in by_result] or list(by_result)[
        :3
    ]
    solved = [result for result in results if result in facts.summary]
    rows = by_result[results[0]]
    caption = f"{facts.columns[name].meaning}."
    if any(row["rows"] > 1 for row in rows):
        caption += " The line is the mean of the solved rows; the band runs from least to greatest."
    if any(row["low"] < row["high"] for row in rows):
        caption += f" The values are grouped into {len(rows)} bins."
    if name in facts.tabled:
        caption += " The table's other columns move too, so this is not the effect of one input."
    if unsolved := [row["value"] for row in rows if row["ok_rows"] < row["rows"]]:
        caption += (
            f" Rows with no solution lie between {min(unsolved):.4g} and {max(unsolved):.4g}."
        )
    figures = [_curve(facts, name, result, by_result[result]) for result in solved]
    return Section(f"Along {facts.label(name)}", caption[0].upper() + caption[1:], figures)


def _steps(facts: SweepFacts, name: str, by_result: dict[str, Records]) -> list[Figure]:
    lines = {
        material: ([row["value"] for row in by_result[column]], _column(by_result[column], "mean"))
        for material, column in facts.chosen_deliveries.items()
        if column in by_result
    }
    return [staircase_of(facts, name, lines, "hvh")] if lines else []


def staircase_of(
    facts: SweepFacts, name: str, lines: dict[str, tuple[list, list]], shape: str
) -> Figure:
    traces = [
        {
            "x": x,
            "y": y,
            "name": material,
            "mode": "lines",
            "line": {"shape": shape, "color": colour, "dash": dash},
            "showlegend": True,
        }
        for (material, (x, y)), colour, dash in zip(lines.items(), COLOURS, DASHES, strict=False)
    ]
    counts = [n for _, y in lines.values() for n in y if n is not None]
    whole = {"dtick": 1} if counts and max(counts) - min(counts) < 8 else {}
    values = [row["value"] for row in next(iter(facts.along[name].values()))]
    return figure(
        traces, input_axis(facts.label(name), values), axis("best deliveries (n)", **whole), 260
    )


def _candidates(facts: SweepFacts) -> Section:
    names = [name for name in facts.along if facts.is_candidate_axis(name)]
    key = "min" if len(names) == len(facts.varied) else "mean"
    figures = []
    for name in names:
        if rows := [r for r in facts.along[name].get("total_cost", ()) if r[key] is not None]:
            best = min(rows, key=lambda row: row[key])
            line = {"mode": "lines+markers", "line": {"color": COLOURS[0]}, "hoverinfo": "x+y"}
            star = {"symbol": "star", "size": 16, "color": COLOURS[1]}
            mark = {"mode": "markers", "marker": star, "name": f"best: {best['value']:g}"}
            traces: list[dict[str, Any]] = [
                {"x": _column(rows, "value"), "y": _column(rows, key), **line},
                {"x": [best["value"]], "y": [best[key]], **mark, "showlegend": True},
            ]
            whole = {"dtick": 1} if rows[-1]["value"] - rows[0]["value"] < 13 else {}
            figures.append(
                figure(traces, axis(facts.label(name), **whole), axis(facts.label("total_cost")))
            )
    caption = (
        "Each other material is at its best." if key == "min" else "The mean over the other inputs."
    )
    return Section(
        "Cost against candidate deliveries", caption if len(facts.varied) > 1 else "", figures
    )


def _spread_bars(labels: list[str], rows: Records, title: str) -> Figure:
    bars = [{"value": row["mean"], "low": row["min"], "high": row["max"]} for row in rows]
    return bar_chart(labels, [Bars(title, bars)], title)


def _whiskers(facts: SweepFacts) -> str:
    return "" if facts.is_single else "Bars are means; whiskers run from least to greatest. "


def _costs(facts: SweepFacts) -> Section:
    rows = sorted(
        filter(None, map(facts.summary.get, facts.cost_terms)), key=lambda row: -row["mean"]
    )
    labels = [row["name"].removeprefix("cost_").replace("_", " ") for row in rows]
    figures = [_spread_bars(labels, rows, "cost")] if rows else []
    return Section("What the cost is made of", _whiskers(facts), figures)


def _tornadoes(facts: SweepFacts) -> Iterator[Section]:
    figures = []
    for result, ranked in list(facts.elasticities.items())[:6]:
        if rows := [row for row in ranked if row["mean"] is not None]:
            labels = [facts.label(row["wrt"]) for row in rows]
            figures.append(_spread_bars(labels, rows, f"% change in {result}"))
    caption = (
        f"The effect of 1% more of each input, for up to {MOST_BARS} inputs. {_whiskers(facts)}"
    )
    yield Section("Elasticities", caption, figures)

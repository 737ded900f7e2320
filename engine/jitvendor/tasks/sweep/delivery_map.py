"""The map of the best n_j over two inputs."""

from collections.abc import Callable
from typing import Any

from jitvendor.report.figures import Figure, Section, figure, input_axis, rounded
from jitvendor.runner.schemas import Records, grouped
from jitvendor.tasks.sweep.facts import SweepFacts, has_spread


def _map(facts: SweepFacts, result: str, cells: Records) -> Figure:
    xs, ys = (sorted({cell[key] for cell in cells}) for key in "xy")
    at = {(cell["x"], cell["y"]): cell for cell in cells}

    def layer(value: Callable[[dict[str, Any]], float | None], **look: Any) -> dict[str, Any]:
        z = [[value(at[x, y]) if (x, y) in at else None for x in xs] for y in ys]
        return {"type": "heatmap", "x": rounded(xs), "y": rounded(ys), "z": z, **look}

    means = [cell["mean"] for cell in cells if cell["mean"] is not None]
    scale = {
        "title": {"text": facts.label(result), "side": "right"},
        "thickness": 12,
        "outlinewidth": 0,
    }
    if all(mean % 1 == 0 for mean in means) and max(means) - min(means) < 8:
        scale["dtick"] = 1
    shown = {"colorscale": "Viridis", "colorbar": scale, "hoverinfo": "x+y+z", "hoverongaps": False}
    traces = [layer(lambda cell: cell["mean"] and round(cell["mean"], 3), **shown)]
    shades: dict[str, tuple[str, Callable[[dict[str, Any]], bool]]] = {
        "no solution": ("#bbbbbb", lambda cell: cell["ok_rows"] == 0),
        "partly unsolved": ("rgba(220,220,220,0.55)", lambda c: 0 < c["ok_rows"] < c["rows"]),
    }
    for label, (colour, applies) in shades.items():
        if any(map(applies, cells)):
            flat = {
                "colorscale": [[0, colour], [1, colour]],
                "showscale": False,
                "hoverinfo": "skip",
            }
            traces.append(layer(lambda cell, test=applies: 1 if test(cell) else None, **flat))  # type: ignore[misc]
            swatch = {"symbol": "square", "size": 12, "color": colour, "line": {"width": 1}}
            key = {"mode": "markers", "marker": swatch, "name": label, "showlegend": True}
            traces.append({"x": [None], "y": [None], **key})
    x, y = (input_axis(facts.label(cells[0][f"{k}_input"]), v) for k, v in (("x", xs), ("y", ys)))
    plain = {"showgrid": False, "zeroline": False}
    return figure(traces, x | plain, y | plain, 340)


def delivery_maps(facts: SweepFacts) -> Section:
    cells = facts.table("delivery_map")
    figures = [
        _map(facts, r, own) for r, own in grouped(cells, "result").items() if r in facts.summary
    ]
    caption = "Where a cell's rows differ, it shows their mean." if has_spread(cells) else ""
    return Section("The best number of deliveries", caption, figures)

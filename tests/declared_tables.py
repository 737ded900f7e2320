"""The docs' tables, from the declarations. `python tests/declared_tables.py` rewrites them."""

import re
from pathlib import Path

from jitvendor import quantities as q

ROOT = Path(__file__).resolve().parents[1]


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def inputs(declared):
    rows = [[f"`{name}`", a.symbol, a.meaning, a.domain.text] for name, a in declared.items()]
    return table(["name", "symbol", "meaning", "domain"], rows)


def outputs(shared, each):
    declared = shared | {f"MATERIAL_{name}": about for name, about in each.items()}
    rows = [[f"`{name}`", a.symbol, a.meaning] for name, a in declared.items()]
    return table(["column", "symbol", "meaning"], rows)


def recipes():
    files = sorted((ROOT / "sweeps").glob("*.yaml"))
    rows = [[f"`{file.stem}`", file.read_text("utf-8").splitlines()[1][2:]] for file in files]
    return table(["`sweeps=`", "what it shows"], rows)


TABLES = {
    "params": inputs(q.PARAMS),
    "materials": inputs(q.MATERIAL_INPUTS),
    "results": outputs(q.RESULTS, q.MATERIAL_RESULTS),
    "checks": outputs(q.CHECKS, q.MATERIAL_CHECKS),
    "statuses": table(
        ["status", "meaning"], [[f"`{s.name}`", m] for s, m in q.STATUS_MEANINGS.items()]
    ),
    "recipes": recipes(),
}


def refreshed(text):
    pattern = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(
        pattern, lambda found: f"{found[1]}\n{TABLES[found[2]]}\n{found[3]}", text, flags=re.S
    )


if __name__ == "__main__":
    for page in (ROOT / "docs").glob("*.md"):
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")

"""The `params` and `materials` sections of a config."""

import re
from typing import Any

from jitvendor.config.columns import Catalogue
from jitvendor.config.section import Section
from jitvendor.errors import InputError, listing, suggest
from jitvendor.quantities import MATERIAL_INPUTS, Scenario

MOST_MATERIALS = 200


def refuse_too_many_materials(count: int) -> None:
    if count > MOST_MATERIALS:
        raise InputError(
            f"materials has {count:,} entries, and the limit is {MOST_MATERIALS}. "
            "Merge some, or leave some out."
        )


def catalogue_of(config: Section) -> Catalogue:
    materials = Section(config.values.get("materials") or {}, "materials")
    refuse_too_many_materials(len(materials.values))
    for name in materials.values:
        if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
            raise InputError(
                f"materials.{name} cannot start a column's name. Rename it with up to 40 "
                "lower-case letters, digits and _, starting with a letter."
            )
    sizes = {name: len(materials.section(name).values) for name in materials.values}
    whole = [name for name, size in sizes.items() if size >= len(MATERIAL_INPUTS) - 1]
    for name, size in sizes.items():
        if size <= 2 and whole:
            raise InputError(
                f"materials.{name} is not in the case. {suggest(name, whole)} "
                f"A new material needs {listing(list(MATERIAL_INPUTS)[:-1], 7)}."
            )
    return Catalogue(list(materials.values))


def written_inputs(config: Section, catalogue: Catalogue) -> dict[str, Any]:
    """What the config says of every input, by column name, in the order of its declaration."""
    written = {}
    for name, entry in catalogue.inputs.items():
        if entry.material:
            section = config.section("materials").section(entry.material)
        elif entry.kind == "input":
            section = config.section("extra").section("inputs")
        else:
            section = config.section("params")
        left_out = entry.is_decision and entry.field not in section.values
        written[name] = None if left_out else section.raw(entry.field)
    return written


def case_sections(scenario: Scenario) -> dict[str, Any]:
    materials = {name: material._asdict() for name, material in scenario.materials.items()}
    return {"params": scenario.params._asdict(), "materials": materials}

"""The `extra` section of a config: the user's own inputs, costs and results."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

from jitvendor.config.formula import FUNCTIONS
from jitvendor.config.section import Section
from jitvendor.errors import InputError

EXTRA_SECTIONS = ("extra.inputs", "extra.costs", "extra.results", "extra.bases")
MOST_EXTRAS = 256

_RESERVED = ("base", "optimal", "all", "inf", "nan", *FUNCTIONS)


def extras(config: Section, section: str) -> dict[str, Any]:
    """What is written under one of EXTRA_SECTIONS, by name."""
    written = config.values.get("extra") and config.section("extra").values
    found = Section((written or {}).get(section.removeprefix("extra.")) or {}, section).values
    if len(found) > MOST_EXTRAS:
        raise InputError(
            f"{section} has {len(found):,} entries, and the limit is {MOST_EXTRAS}. Use fewer."
        )
    for name, value in found.items():
        key = f"{section}.{name}"
        if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]{0,59}", name):
            raise InputError(
                f"{key} cannot be a column's name. Rename it with up to 60 lower-case letters, "
                "digits and _, starting with a letter."
            )
        if section != "extra.costs" and (name in _RESERVED or keyword.iskeyword(name)):
            raise InputError(
                f"{key}: the name {name} is taken by the formulas' language. Rename it."
            )
        if isinstance(value, Mapping):
            raise InputError(f"{key} is a section. Give it one value, as in {key}=VALUE.")
    return dict(found)

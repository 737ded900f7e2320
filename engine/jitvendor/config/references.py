"""`${params.l2}` in an input's value. Hydra would copy a list, where the user means a tie."""

import copy
import re
from collections.abc import Iterable, Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException

from jitvendor.config.extra import EXTRA_SECTIONS
from jitvendor.config.section import leaves

REFERENCE = re.compile(r"\$\{([\w.]+)\}")

_INPUTS = ("params.", "materials.", "extra.inputs.")
_MARK = re.compile(r"@([\w.]+)@")


def keep_references(config: DictConfig, resolved: dict[str, Any]) -> None:
    """Where an input or a formula refers to an input, put `${KEY}` back into `resolved`.

    To find those, every input is replaced by a mark, and OmegaConf resolves each value again. So
    relative keys, resolvers and references to whole sections are all seen.
    """
    unresolved: Any = OmegaConf.to_container(config, resolve=False)
    sections = (*_INPUTS, *EXTRA_SECTIONS)
    referring = {
        key: value
        for key, value in leaves(unresolved).items()
        if f"{key}.".startswith(sections) and "${" in str(value)
    }
    if not referring:
        return
    marked = copy.deepcopy(config)
    with flag_override(marked, ["readonly", "struct"], False):
        marks = OmegaConf.create(_with_marks(resolved, ""))
        for section in ("params", "materials", "extra"):
            marked[section] = marks.get(section)
        for key, written in referring.items():
            OmegaConf.update(marked, key, written, merge=False)
            for found, value in _resolved_leaves(marked, key).items():
                if _MARK.search(str(value)):
                    _put(resolved, found, _as_references(value))
            OmegaConf.update(marked, key, OmegaConf.select(marks, key), merge=False)


def _with_marks(values: Mapping[Any, Any], path: str) -> dict[str, Any]:
    return {
        name: _with_marks(value, f"{path}{name}.")
        if isinstance(value, Mapping)
        else f"@{path}{name}@"
        if path.startswith(_INPUTS)
        else value
        for name, value in values.items()
    }


def _resolved_leaves(config: DictConfig, key: str) -> dict[str, Any]:
    try:
        value = OmegaConf.select(config, key)
        plain = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException:  # it picks one item of a list, which is a fixed number
        return {}
    return leaves({key: plain})


def _as_references(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_as_references, value))
    return _MARK.sub(r"${\1}", value) if isinstance(value, str) else value


def _put(values: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    for section in sections:
        values = values[section]
    values[name] = value


def keys_referred_to(raw: Any) -> list[str]:
    items: Iterable[Any] = raw if isinstance(raw, list | tuple) else [raw]
    return [key for item in items if isinstance(item, str) for key in REFERENCE.findall(item)]


def filled_in(raw: Any, values: Mapping[str, Any]) -> Any:
    """With each `${KEY}` replaced by its value, as Hydra does it."""
    if isinstance(raw, list | tuple):
        return [filled_in(item, values) for item in raw]
    if not isinstance(raw, str):
        return raw
    if whole := REFERENCE.fullmatch(raw):
        return values[whole[1]]
    return REFERENCE.sub(lambda found: str(values[found[1]]), raw)

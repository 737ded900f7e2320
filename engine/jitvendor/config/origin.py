"""Where a config came from, which its values alone do not tell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Origin:
    typed: frozenset[str] = frozenset()
    """The keys that the user set by hand, and not through a file."""
    case: str = "example2"
    case_values: Callable[[], Mapping[str, Any]] = dict
    """The config as the case alone gives it. It is asked for only if a formula uses `base`."""
    notes: tuple[str, ...] = ()
    """What the user should know about how their files and overrides were read."""
    inherited: Mapping[str, Any] = field(default_factory=dict)
    """By key, the values that the case has replaced in the case that it starts from."""

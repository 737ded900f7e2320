"""Small tables as lists of dicts, and the columns that each must have."""

from typing import Any, TypeAlias

import pyarrow as pa

from jitvendor.runner import arrow

Records: TypeAlias = list[dict[str, Any]]
Schema: TypeAlias = dict[str, str]
"""Each column's type: string, float64, int64 or bool."""


def schema(*columns: str) -> Schema:
    """From words: `name` for a string, or `name:type`."""
    words = (column.partition(":") for group in columns for column in group.split())
    return {name: kind or "string" for name, _, kind in words}


def as_table(columns: Schema, records: Records) -> pa.Table:
    arrays = [arrow.listed([row[name] for row in records], kind) for name, kind in columns.items()]
    return pa.Table.from_arrays(arrays, list(columns))


def grouped(rows: Records, key: str) -> dict[Any, Records]:
    groups: dict[Any, Records] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups

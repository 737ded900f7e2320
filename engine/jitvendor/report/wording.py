"""Numbers and users' text, as a reader wants to see them."""

from typing import Any

COST_PLUS = (
    "A dearer plan can show more retailer_profit, and is no better for it: the wholesale price is "
    "cost plus a margin, and the retailer's markup is a share of that price."
)
"""To be said wherever plans are compared."""


def number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, str):
        return value
    if isinstance(value, int) or 10**digits <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def printable(value: Any) -> str:
    """A user's text cannot move the terminal's cursor, nor make the page huge."""
    text = str(value).lower() if isinstance(value, bool) else number(value)
    return "".join(letter if letter.isprintable() else " " for letter in text[:80])


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""Numbers and users' text, as a reader wants to see them."""

from typing import Any

_WHY = (
    "the wholesale price is the cost of a unit plus target_margin, and the retailer's markup is a "
    "share of that price."
)
COST_PLUS = f"A dearer plan can show more retailer_profit, and is no better for it: {_WHY}"
"""To be said wherever plans are compared."""
COSTS_PASS_ON = f"A higher manufacturing cost can show as more retailer_profit: {_WHY}"
"""To be said wherever profit is followed along an input that may be such a cost."""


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


def label(value: Any) -> str:
    """A cell that names something. A whole number may be a code or a year, so it gets no commas."""
    return "" if value is None else printable(str(value) if type(value) is int else value)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

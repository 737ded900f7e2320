"""A table of text, for the terminal and the page."""

from collections.abc import Iterable
from typing import NamedTuple

MOST_ROWS = 60


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)
    """The columns that hold words, and so align to the left."""

    def shortened(self, most: int) -> "Listing":
        if len(self.rows) <= most:
            return self
        title = f"{self.title} (the first {most:,} of {len(self.rows):,})"
        return self._replace(title=title, rows=self.rows[:most])


def shown(listings: Iterable[Listing], most_rows: int = MOST_ROWS) -> list[Listing]:
    return [listing.shortened(most_rows) for listing in listings if listing.rows]

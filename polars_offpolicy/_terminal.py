"""Users' text in a terminal."""

from __future__ import annotations

import unicodedata


def printable(text: str) -> str:
    """A text that cannot move the cursor or start a row of its own."""
    return "".join(
        repr(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Zl", "Zp") else letter
        for letter in text
    )


def display_width(text: str) -> int:
    """The terminal cells that a text fills."""
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)

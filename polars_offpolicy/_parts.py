"""The parts of a message that R and the command line spell in their own way.

Write a message as an f-string, such as f"Give {arg('order')}, or use {api('Blocked')}.". Each
function here returns marked text, which an error or warning splits into its `parts`. All other
text, and so every user's column name and value, reaches each front unchanged.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

_MARK = "\0\ufdd0"  # NUL and a Unicode noncharacter: no real text holds them, and repr escapes them


class Part(NamedTuple):
    """A piece of a message: its kind, its text in Python, and what another front needs."""

    kind: str
    python: str
    details: list[Any]


class Message(Exception):
    """An error or warning that keeps its parts. As a string, it speaks Python."""

    def __init__(self, text: object = "", *others: object) -> None:
        self.parts = [
            Part(*json.loads(piece)) if position % 2 else Part("text", piece, [])
            for position, piece in enumerate(str(text).split(_MARK))
        ]
        super().__init__("".join(each.python for each in self.parts), *others)

    def marked(self) -> str:
        """The text with its parts, to quote in another message."""
        return "".join(part(kind, python, *details) for kind, python, details in self.parts)


def worded(problem: BaseException | str, spell: Callable[[Part], str | None]) -> str:
    """A message as a front spells its parts. Where `spell` gives None, Python's text stays."""
    if not isinstance(problem, Message):
        return str(problem)
    return "".join(spell(each) or each.python for each in problem.parts)


_WORDING: ContextVar[Callable[[Message], str]] = ContextVar("wording", default=str)


@contextmanager
def speaking(wording: Callable[[Message], str]) -> Iterator[None]:
    """Inside, advice that goes into frames and pages is worded as a front's errors are."""
    token = _WORDING.set(wording)
    try:
        yield
    finally:
        _WORDING.reset(token)


def spoken(marked: str) -> str:
    """Marked text as plain text, in the words of the front that is running."""
    return _WORDING.get()(Message(marked))


def part(kind: str, python: str, *details: object) -> str:
    """Marked text for any kind of part. Each front's wording has a case for the kind."""
    return _MARK + json.dumps([kind, python, details]) + _MARK


def arg(name: str, value: object = ...) -> str:
    """An argument, as in `order`, or one with a value, as in variance="hac"."""
    if value is ...:
        return part("argument", f"`{name}`", name)
    code = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)
    return part("argument", f"{name}={code}", name, code)


def api(name: str) -> str:
    """A public name, as in op.Blocked, op.Influence.from_edges or op.options.max_work."""
    return part("name", f"op.{name}", name)


def literal(value: object) -> str:
    """An argument's value as it is typed: None in Python is NULL in R."""
    return part("literal", repr(value))


def phrase(python: object) -> str:
    """A type, or other words of Python's, which a front looks up in its table of phrases."""
    return part("phrase", str(python))


NULL = phrase("null")

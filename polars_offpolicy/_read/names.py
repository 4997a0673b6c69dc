"""Column names: tidied on the way in, and matched as a person would match them."""

from __future__ import annotations

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence

from polars_offpolicy._errors import OffPolicyError, examples, missing_column, warn
from polars_offpolicy._parts import arg

_ID_WORDS = frozenset(
    {"id", "key", "unit", "user", "node", "vertex", "member", "friend", "ego", "alter"}
    | {"source", "target", "src", "dst", "from", "to", "follower", "followee", "sender"}
)


def fold(name: str) -> str:
    """A name without its case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").split()).casefold()


def find_column(name: str, present: Iterable[str], table: str) -> str | None:
    """The column that a name means: itself, or the only one like it but for case and spaces."""
    columns = list(present)
    if name in columns:
        return name
    matches = [column for column in columns if fold(column) == fold(name)]
    if len(matches) > 1:
        raise OffPolicyError(
            f"In {table}, {name!r} could mean any of the columns {examples(matches)}. "
            "Spell it exactly as one of them."
        )
    return matches[0] if matches else None


def match_column(name: str, role: str, present: Iterable[str], table: str) -> str:
    """`find_column`, for a column that has to exist."""
    columns = list(present)
    found = find_column(name, columns, table)
    if found is None:
        raise missing_column(name, role, columns, f"table {table}")
    return found


def match_columns(names: Iterable[str], role: str, present: Sequence[str], table: str) -> list[str]:
    """The columns that several names mean, where `*` stands for any characters."""
    columns: list[str] = []
    for name in names:
        matches = []
        if "*" in name and name not in present:
            matches = [c for c in present if fnmatch.fnmatchcase(fold(c), fold(name))]
        columns += matches or [match_column(name, role, present, table)]
    return list(dict.fromkeys(columns))


def choose_table(names: list[str], likely: list[str], wanted: str | int | None, file: str) -> str:
    """The sheet or object that is wanted, by name or position, or else the first likely one."""
    if wanted is None:
        if len(likely) > 1:
            warn(
                f"{file} has several tables ({examples(likely)}), and {likely[0]!r} is read. Set "
                f"{arg('sheet')} to choose."
            )
        return (likely or names)[0]
    found = find_column(str(wanted), names, file)
    if found is None and not (str(wanted).isdecimal() and 1 <= int(wanted) <= len(names)):
        raise OffPolicyError(f"{file} has no sheet {wanted!r}. It has {examples(names)}.")
    return found or names[int(wanted) - 1]


def unnamed(position: int) -> str:
    """The name of a column that has none; the first is `column_1`."""
    return f"column_{position + 1}"


def tidy_names(header: Sequence[str], table: str) -> list[str]:
    """Trimmed, distinct names for the cells of a header row."""
    given = [unicodedata.normalize("NFC", cell).strip() for cell in header]
    taken = set(given)
    names: dict[str, None] = {}
    for position, cell in enumerate(given):
        stem = name = cell or unnamed(position)
        copy = 1
        while name in names or (name != cell and name in taken):
            copy += 1
            name = f"{stem}_{copy}"
        if cell and name != cell:
            warn(f"{table} has two columns named {cell!r}. The later one is read as {name!r}.")
        names[name] = None
    return list(names)


def suggests_id(name: str) -> bool:
    """Whether a name is of the kind people give to ids, such as `user_id` or `friend2`."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(word in _ID_WORDS or word.removesuffix("id") in _ID_WORDS for word in words)

"""The library's messages speak of Python arguments; here they are made to speak of flags."""

from __future__ import annotations

import json
import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from polars_offpolicy._errors import OffPolicyError

_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = rf"(?:{_TEXT}|-?\d+(?:\.\d+)?)"
_PHRASES = {
    r"(?:pass )?influence=None": "no --edges or --groups",
    r"`influence`": "--edges or --groups",
    r"op\.(Blocked|Clustered|Saturation)(?:\([a-z, ]+\))?": lambda m: f"--design {m[1].lower()}",
    r"op\.options\.(\w+)": lambda m: flag(m[1]),
    r"(?:[Aa]n )?op\.Support": "--support",
    r"op\.(?=Derivative|Exposure|Contrast)": "",
    r"\{0\.4: 0\.5, 0\.8: 0\.5\}": "0.4=0.5 0.8=0.5",
    rf"treatment=pl\.col\(({_TEXT})\) == ({_VALUE})": lambda m: _treatment(
        f"{_column(m[1])} = {_literal(m[2])}"
    ),
    rf"treatment=pl\.col\(({_TEXT})\)\.replace_strict\(\{{({_VALUE}): 0, ({_VALUE}): 1\}}, "
    r"default=None\)": lambda m: _treatment(
        f"CASE {_column(m[1])} WHEN {_literal(m[2])} THEN 0 WHEN {_literal(m[3])} THEN 1 END"
    ),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_flags(message: str, arguments: Namespace) -> str:
    """A message with `unrandomized="hold"` as `--unrandomized hold`, and so on."""
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]

    def replace(match: re.Match[str]) -> str:
        name, value = match[1] or match[2], match[3]
        if name not in arguments:
            return match[0]
        return flag(name) if value is None else " ".join([flag(name), value.strip("\"'")])

    return re.sub(r"`(\w+)`|(?<![\w'/(-])(\w+)=(\"\w+\"|'\w+'|\d+(?:\.\d+)?)", replace, message)


def _treatment(expression: str) -> str:
    plain = not re.search(r'["$`\\!]', expression)
    return f'--treatment "{expression}"' if plain else f"--treatment {shlex.quote(expression)}"


def _column(code: str) -> str:
    name = json.loads(code)
    return name if name.isidentifier() else '"{}"'.format(name.replace('"', '""'))


def _literal(code: str) -> str:
    value = json.loads(code)
    return "'{}'".format(value.replace("'", "''")) if isinstance(value, str) else code


@contextmanager
def naming(flags: Mapping[str, str]) -> Iterator[None]:
    """Inside, the arguments that errors and warnings name stand for these other ones."""

    def renamed(message: object) -> str:
        return re.sub(r"`(\w+)`", lambda m: f"`{flags.get(m[1], m[1])}`", str(message))

    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except OffPolicyError as error:
        raise OffPolicyError(renamed(error)) from error
    finally:
        for warning in caught:
            warnings.warn(renamed(warning.message), warning.category, stacklevel=1)

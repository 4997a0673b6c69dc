"""The parts of a message, spelled with flags and SQL."""

from __future__ import annotations

import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from polars_offpolicy._parts import Message, Part, worded


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_flags(problem: BaseException | str, arguments: Namespace) -> str:
    """An error or warning with unrandomized="hold" as `--unrandomized hold`, and so on."""

    def spelled(part: Part) -> str | None:
        match [part.kind, *part.details]:
            case ["argument", "influence", *value]:
                return "no " * (value == ["None"]) + "--edges or --groups"
            case ["argument", name, *value] if name in arguments:
                return " ".join([flag(name), *(code.strip('"') for code in value)])
            case ["name", "Arms" | "Blocked" | "Clustered" | "Saturation" as design]:
                return f"--design {design.lower()}"
            case ["name", "Influence.from_groups"]:
                return "--groups"
            case ["argument", "x" | "y"]:
                return "--points"
            case ["name", "TwoStage"]:
                return "--design two-stage"
            case ["name", "Derivative" | "Exposure" | "Contrast" as estimand]:
                return estimand
            case ["name", name] if name == "Support" or name.startswith("options."):
                return flag(name.removeprefix("options.").lower())
            case ["literal"] if part.python == "{0.4: 0.5, 0.8: 0.5}":
                return "0.4=0.5 0.8=0.5"
            case ["one arm", column, treated]:
                return _treatment(f"{_column(column)} = {_sql(treated)}")
            case ["two arms", column, control, treated]:
                arms = f"WHEN {_sql(control)} THEN 0 WHEN {_sql(treated)} THEN 1"
                return _treatment(f"CASE {_column(column)} {arms} END")
        return None

    return worded(problem, spelled)


def _treatment(expression: str) -> str:
    plain = not re.search(r'["$`\\!]', expression)
    return f'--treatment "{expression}"' if plain else f"--treatment {shlex.quote(expression)}"


def _column(name: str) -> str:
    return name if name.isidentifier() else '"{}"'.format(name.replace('"', '""'))


def _sql(value: object) -> str:
    return "'{}'".format(value.replace("'", "''")) if isinstance(value, str) else str(value)


@contextmanager
def naming(flags: Mapping[str, str]) -> Iterator[None]:
    """Inside, the arguments that errors and warnings name stand for these other ones."""

    def rename(problem: object) -> None:
        for kind, _, details in problem.parts if isinstance(problem, Message) else []:
            if kind == "argument":
                details[0] = flags.get(details[0], details[0])

    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except Message as error:
        rename(error)
        raise
    finally:
        for warning in caught:
            rename(warning.message)
            warnings.warn(warning.message, stacklevel=1)

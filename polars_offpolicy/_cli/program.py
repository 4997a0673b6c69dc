"""Parsing the command line, running a command, and reporting how it went."""

from __future__ import annotations

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import NoReturn

import polars as pl

from polars_offpolicy import __version__
from polars_offpolicy._cli.commands import COMMANDS
from polars_offpolicy._cli.wording import in_flags
from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning
from polars_offpolicy._parts import speaking
from polars_offpolicy._read.failures import reason
from polars_offpolicy._read.secrets import without_secrets

PROGRAM = "polars-offpolicy"
_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


class _UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # Raised, not printed, because it may quote an argument that holds a password.
        raise _UsageError(f"{message}\nSee `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="What would another rollout do? Estimates for experiments with spillover.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        summary = command.__doc__
        options = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_arguments(options)
        options.add_argument("--debug", action="store_true", help="show an error's traceback")
        options.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    said: set[str] = set()

    def say(kind: str, message: object) -> None:
        line = without_secrets(f"{kind}: {message}", *words)
        if line not in said:
            said.add(line)
            print(line, file=sys.stderr)

    try:
        arguments = build_parser().parse_args(words or ["--help"])
    except _UsageError as error:
        say("error", error)
        return _MISUSED
    except SystemExit:  # after --help or --version
        return 0 if words else _MISUSED

    try:
        with warnings.catch_warnings(), speaking(lambda text: in_flags(text, arguments)):
            warnings.simplefilter("always", OffPolicyWarning)
            warnings.showwarning = lambda message, *_, **__: say(
                "warning", in_flags(message, arguments)
            )
            arguments.run(arguments)
    except KeyboardInterrupt:
        say("error", "Interrupted.")
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (Exception, pl.exceptions.PanicException) as error:
        if arguments.debug:
            say("debug", traceback.format_exc())
        say("error", _explained(error, arguments))
        return _FAILED
    return 0


def _explained(error: BaseException, arguments: argparse.Namespace) -> str:
    if isinstance(error, OffPolicyError):
        return in_flags(error, arguments)
    if isinstance(error, MemoryError):
        return "Out of memory. Export fewer rows or columns, or use smaller influence sets."
    if isinstance(error, OSError):
        return f"{reason(error)}."
    return f"Unexpected {type(error).__name__}: {reason(error)}. Add --debug to see where."

"""The public names, signatures and flags of Python, the command line and R, as plain data."""

import argparse
import importlib
import inspect
import json
import re
import subprocess

MODULES = ["", ".simulate", ".spectrum", ".spark", ".r"]
REQUIRED = "required"

# Parses the sources, so the R package need not be installed.
_R_FORMALS = """
for (file in list.files("R", full.names = TRUE)) for (line in parse(file)) {
  defines <- is.call(line) && length(line) == 3 && is.call(line[[3]])
  if (defines && identical(line[[3]][[1]], quote(`function`))) {
    formals <- vapply(line[[3]][[2]], deparse1, "")
    cat(as.character(line[[2]]), rbind(names(formals), formals), sep = "\\t")
    cat("\\n")
  }
}
"""


def python_names():
    """Each public name with its parameters, its base classes or, for a constant, its value."""
    import polars as pl

    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"polars_offpolicy{suffix}")
        for name in module.__all__:
            found |= _described(f"op{suffix}.{name}", getattr(module, name))
    for subject in (pl.DataFrame(), pl.LazyFrame(), pl.col("z")):
        for name, method in _public_members(subject.offpolicy):
            found |= _described(f"{type(subject).__name__}.offpolicy.{name}", method)
    return found


def _described(name, value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {name: {"bases": [base.__name__ for base in value.__mro__]}}
    if isinstance(value, bool | int | float | str):
        return {name: {"value": value}}
    found = {name: {"parameters": _parameters(value)} if callable(value) else {}}
    if name == "op.options" or (inspect.isclass(value) and not issubclass(value, tuple)):
        for member, held in _public_members(value):
            is_held = inspect.isroutine(held) or name == "op.options"
            found |= _described(f"{name}.{member}", held if is_held else None)
    return found


def _public_members(value):
    return [(name, getattr(value, name)) for name in dir(value) if not name.startswith("_")]


def _parameters(function):
    return [
        [name, found.kind.name, REQUIRED if found.default is found.empty else repr(found.default)]
        for name, found in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def flags():
    """Each flag and positional argument of each command, with how it is parsed."""
    from polars_offpolicy._cli.program import build_parser

    parser = build_parser()
    [commands] = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    found = {}
    for command, options in {"": parser, **commands.choices}.items():
        for action in options._actions:
            for flag in action.option_strings or ([action.dest] if command else []):
                found[f"{command} {flag}".strip()] = {
                    "values": action.nargs,
                    "default": repr(action.default),
                    "required": action.required,
                    "choices": action.choices and list(action.choices),
                }
    return found


def r_names(checkout):
    """Each R export and S3 method, with its formals."""
    package = checkout / "r_bridge"
    printed = subprocess.run(
        ["Rscript", "-e", "eval(parse(file('stdin')))"],
        input=_R_FORMALS,
        cwd=package,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    formals = {}
    for line in printed.splitlines():
        name, *cells = line.split("\t")
        formals[name] = [
            [
                formal,
                "VAR_KEYWORD" if formal == "..." else "POSITIONAL_OR_KEYWORD",
                default or REQUIRED,
            ]
            for formal, default in zip(cells[::2], cells[1::2], strict=False)
        ]
    namespace = re.sub(r'"|\w+::', "", (package / "NAMESPACE").read_text())
    names = re.findall(r"^(?:export|S3method)\((.*)\)$", namespace, flags=re.MULTILINE)
    return {
        name: {"parameters": formals[name]} if name in formals else {}
        for name in (name.replace(",", ".") for name in names)
    }


def as_lines(sections):
    """JSON with a line for each name, which keeps the file short and its changes readable."""
    blocks = (
        json.dumps(section)
        + ": {\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(held)}" for name, held in names.items())
        + "\n}"
        for section, names in sections.items()
    )
    return "{\n" + ",\n".join(blocks) + "\n}\n"

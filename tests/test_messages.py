"""Errors and warnings carry their parts, so that R and the command line can spell them."""

import ast
import inspect
import pickle
import re
from argparse import Namespace
from pathlib import Path

import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._cli.wording import in_flags, naming
from polars_offpolicy._errors import at_rows, examples, warn
from polars_offpolicy._parts import NULL, api, arg, literal, phrase
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy.r._wording import for_r

PACKAGE = Path(op.__file__).parent
_TAKE_ARGUMENTS = [
    *(getattr(op, name) for name in op.__all__),
    *(getattr(op.simulate, name) for name in op.simulate.__all__),
    *(method for name, method in inspect.getmembers(op.Influence) if not name.startswith("_")),
    ReadOptions,
]
ARGUMENTS = {
    name
    for each in _TAKE_ARGUMENTS
    if callable(each) and not (inspect.isclass(each) and issubclass(each, Exception))
    for name in inspect.signature(each).parameters
}
_NAMES = "|".join(sorted(ARGUMENTS))
_QUOTED = rf"`(?:{_NAMES}|\{{\}})`"
_SETTING = rf"(?<![\w?-])(?:{_NAMES})=[\w\"'{{]"
BY_HAND = {
    "flags": _QUOTED,
    "shell": rf"{_QUOTED}|{_SETTING}|\bop\.[\w{{]",
    "r": r"\b(?:null(?! hypothesis)|None(?! of)|True|False|Boolean|at index)\b",
}
ADVICE = """Write these with polars_offpolicy._parts, so that R and the command line can spell them:
    `order` -> {arg('order')}    variance="hac" -> {arg('variance', 'hac')}
    op.Blocked -> {api('Blocked')}    null -> {NULL}    None -> {literal(None)}
    Boolean -> {phrase('Boolean')}    at index 1, 2 -> {at_rows(rows)}
In _cli, write the flag itself. End the line of any other text with `# plain text`.
"""


def fronts_of(path):
    """The fronts that respell a file's messages."""
    folder = path.resolve().relative_to(PACKAGE).parts[0]
    if folder in ("spectrum", "spark", "r", "_parts.py"):  # each speaks one language only
        return []
    if folder == "_cli":
        return ["flags"]
    return ["shell"] if folder in ("_read", "_plot", "_report", "simulate") else ["shell", "r"]


def strings_of(path):
    """Each string but the docstrings, and whether it could be a message."""
    source = path.read_text()
    lines = source.splitlines()

    def visit(node, is_message):
        if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str):
            yield node, is_message and "# plain text" not in lines[node.end_lineno - 1]
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            is_other = getattr(node, "name", None) == "__repr__" or (
                isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("part", "phrase")
            )
            for child in ast.iter_child_nodes(node):
                yield from visit(child, is_message and not is_other)

    return visit(ast.parse(source), True)


def test_no_message_spells_a_part_by_hand():
    found = []
    for path in PACKAGE.rglob("*.py"):
        for node, is_message in strings_of(path):
            pieces = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in pieces)
            for front in fronts_of(path) if is_message and re.search('[ `"]', text) else []:
                if match := re.search(BY_HAND[front], text):
                    found.append(f"{path.relative_to(PACKAGE)}:{node.lineno}: {match[0]}")
    assert not found, ADVICE + "\n".join(found)


FLAGS = Namespace(order=None, variance=None, outcome=None, edges_sheet=None)
LOOKS_LIKE_CODE = "`order` op.Blocked variance=1 None null at index 0"


@pytest.mark.parametrize(
    ("text", "python", "shell", "r"),
    [
        (arg("order"), "`order`", "--order", "`order`"),
        (arg("variance", "hac"), 'variance="hac"', "--variance hac", 'variance = "hac"'),
        (arg("influence", None), "influence=None", "no --edges or --groups", "influence = NULL"),
        (arg("own", 1), "own=1", "own=1", "own = 1"),
        (api("Blocked"), "op.Blocked", "--design blocked", "Blocked"),
        (
            api("options.max_work"),
            "op.options.max_work",
            "--max-work",
            "the option offpolicy.max_work",
        ),
        (api("Influence.prepare"), *["op.Influence.prepare"] * 2, "influence_prepare"),
        (literal((1, None)), "(1, None)", "(1, None)", "c(1, NA)"),
        (literal("None"), "'None'", "'None'", "'None'"),
        (literal({0.5: 1}), "{0.5: 1}", "{0.5: 1}", 'c("0.5" = 1)'),
        (f"{NULL} {phrase(pl.Boolean)}", "null Boolean", "null Boolean", "NA logical"),
        (examples([None, True, "null"]), *["null, True, 'null'"] * 2, "NA, TRUE, 'null'"),
        (at_rows(range(9)), *["at index 0, 1, 2, 3, 4, ..."] * 2, "at rows 1, 2, 3, 4, 5, ..."),
        (LOOKS_LIKE_CODE,) * 4,
    ],
    ids=lambda _: "",
)
def test_each_front_spells_the_parts(text, python, shell, r):
    error = op.WorkLimitError(text)
    for each in error, pickle.loads(pickle.dumps(error)), op.UnreliableWarning(error.marked()):
        assert (str(each), in_flags(each, FLAGS), for_r(each)) == (python, shell, r)


def test_a_lazy_error_keeps_its_parts_and_the_users_text():
    table = pl.LazyFrame({LOOKS_LIKE_CODE: [1, float("inf")], "z": [0, 1]}, strict=False)
    query = op.transport(table, LOOKS_LIKE_CODE, "z", design=0.5, target=0.8)
    with pytest.raises(op.OffPolicyError) as caught:
        query.collect()
    assert f"--outcome column {LOOKS_LIKE_CODE!r}" in in_flags(caught.value, FLAGS)
    assert f"{LOOKS_LIKE_CODE!r} is infinite in 1 row: Inf (at row 2)" in for_r(caught.value)


def test_an_argument_can_stand_for_another_flag():
    with pytest.warns(op.DroppedRowsWarning) as caught, naming({"sheet": "edges_sheet"}):
        warn(f"Set {arg('sheet')} for `sheet`.csv.", op.DroppedRowsWarning)
    assert in_flags(caught[0].message, FLAGS) == "Set --edges-sheet for `sheet`.csv."

"""Write one HTML page with the curve, the effects, diagnostics and the assumptions."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path

import polars_offpolicy as op
from polars_offpolicy._cli import output, question
from polars_offpolicy._cli.wording import in_flags


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.curve)
    add = parser.add_argument_group("the page", conflict_handler="resolve").add_argument
    add("--estimand", nargs="+", help=SUPPRESS)
    add("--title", help="its heading")
    add(
        "--output",
        "-o",
        default="report.html",
        metavar="FILE",
        help="where it goes, or - for standard output (default: report.html)",
    )


def run(arguments: Namespace) -> None:
    from polars_offpolicy._report import report

    if arguments.estimand:
        raise op.OffPolicyError("A report chooses its own estimands. Leave out --estimand.")
    path = None if arguments.output == "-" else output.destination(arguments)
    if path and Path(arguments.output).suffix.lower() not in (".html", ".htm"):
        raise op.OffPolicyError(f"--output must end in .html: {path.name}.")
    page = question.answer(
        report, arguments, title=arguments.title, reword=lambda text: in_flags(text, arguments)
    )
    if path is None:
        output.show(page.encode("ascii", "xmlcharrefreplace").decode())
        return
    with output.replacing(path) as stream:
        stream.write(page.encode(errors="replace"))
    output.show(f"Wrote {path}\n")

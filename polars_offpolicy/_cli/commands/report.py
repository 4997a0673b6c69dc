"""Write one HTML page with the curve, the effects, diagnostics and the assumptions."""

from argparse import SUPPRESS, ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._calls.report import report
from polars_offpolicy._cli import output, question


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
    if arguments.estimand:
        raise op.OffPolicyError("A report chooses its own estimands. Leave out --estimand.")
    if arguments.relative or arguments.per:
        raise op.OffPolicyError("For --relative or --per, use `analyze --save report.html`.")
    path = None if arguments.output == "-" else output.page_destination(arguments, "output")
    page = question.answer(report, arguments, title=arguments.title)
    if path is None:
        output.show(page.encode("ascii", "xmlcharrefreplace").decode())
        return
    output.write_page(path, page)
    output.show(f"Wrote {path}\n")

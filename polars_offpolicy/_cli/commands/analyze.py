"""Print the whole readout: the effects, the rollout, and checks of what they assume."""

import warnings
from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question
from polars_offpolicy._report import page

_FRAMES = ("effects", "curve", "checks")


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.analyze)
    add = parser.add_argument_group("the readout").add_argument
    add("--save", metavar="FILE", help="also write it as an HTML page; --output FILE.html does too")
    add("--title", help="the heading of that page")
    add("--show", choices=_FRAMES, help="one table instead (default: effects, for a data format)")
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    if (arguments.output or "").lower().endswith(page.SUFFIXES) and not arguments.save:
        arguments.save, arguments.output = arguments.output, None
    path = arguments.save and output.page_destination(arguments, "save")

    def analysis() -> op.Analysis:
        found = question.answer(op.analyze, arguments)
        if path:
            output.write_page(path, found.to_html(title=arguments.title))
        return found

    if arguments.show or arguments.output or arguments.format not in (None, "table"):
        output.deliver(arguments, lambda: getattr(analysis(), arguments.show or "effects"))
        return
    # The readout says what these warnings would.
    with warnings.catch_warnings(action="ignore", category=op.UnreliableWarning):
        warnings.simplefilter("ignore", op.DesignMismatchWarning)
        output.show(f"{analysis()}\n" + (f"\nWrote {path}\n" if path else ""))

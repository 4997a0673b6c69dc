"""The examples of the manual: finding them, running them, and comparing what they print."""

import io
import math
import re
import shlex
import shutil
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill

from polars_offpolicy import OffPolicyWarning
from polars_offpolicy._cli import main

ROOT = Path(__file__).resolve().parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PROGRAM = "polars-offpolicy "
_BLOCK = re.compile(
    r"^(?P<skip><!-- not run -->\n)?```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
_DECIMAL = re.compile(r"([-+]?\d+\.\d+(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Example:
    """A fenced block. A `text` block right below it is what it prints."""

    language: str
    code: str
    shown: str | None
    place: tuple[int, int]  # of the shown output in the page


def examples(page, *languages):
    return [
        Example(found["language"], found["code"], found["shown"], found.span("shown"))
        for found in _BLOCK.finditer(page.read_text("utf-8"))
        if found["language"] in languages and not found["skip"]
    ]


def commands(example):
    """The arguments of each command in a shell block."""
    lines = example.code.replace("\\\n", "").splitlines()
    assert all(line.startswith(PROGRAM) for line in lines), example.code
    return [line.removeprefix(PROGRAM) for line in lines]


def fetch_published_files(shared_data, folder):
    for file in (shared_data / "cai_insurance" / "original").iterdir():
        shutil.copyfile(file, folder / file.name)


def run(example, names):
    """What an example prints, warnings included. Python examples share their `names`."""
    printed = io.StringIO()

    def show(message, category, *_):
        if issubclass(category, OffPolicyWarning):
            print(fill(f"{category.__name__}: {message}", 96))

    with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("always", OffPolicyWarning)
        warnings.showwarning = show
        if example.language == "python":
            exec(example.code, names)
        else:
            for command in commands(example):
                assert main(shlex.split(command)) == 0, printed.getvalue()
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())


def agree(shown, printed):
    """Whether two outputs differ only in their layout and in their decimals' last digits."""
    first, second = (
        _DECIMAL.split(re.sub(r"\s+|[─═]+|--+", " ", text)) for text in (shown, printed)
    )
    return (
        len(first) == len(second)
        and [each.split() for each in first[::2]] == [each.split() for each in second[::2]]
        and all(map(_are_close, first[1::2], second[1::2]))
    )


def _are_close(first, second):
    last_digit = min(map(_last_digit, (first, second)))
    return math.isclose(float(first), float(second), rel_tol=1e-6, abs_tol=1.5 * last_digit + 1e-12)


def _last_digit(number):
    digits, _, exponent = number.partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def rewrite(page, outputs):
    """Put new output below each of some examples."""
    text = page.read_text("utf-8")
    for example in sorted(outputs, key=lambda each: each.place, reverse=True):
        start, end = example.place
        text = text[:start] + outputs[example] + text[end:]
    page.write_text(text, "utf-8")

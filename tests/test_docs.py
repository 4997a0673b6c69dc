"""The examples of the README and of every page run in order, and print what the page shows."""

import re

import polars as pl
import pytest

from tests import manual
from tests.manual import DOCS, README, ROOT
from tests.test_docstrings import PUBLIC

# The examples of these pages need R or Spark, and run with those tests.
ELSEWHERE = ("r.md", "spark.md")
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def runnable(page):
    # The command on this page needs a database, and runs in tests/cli.
    languages = ("python",) if page.name == "reading.md" else ("python", "sh")
    return [] if page.name in ELSEWHERE else manual.examples(page, *languages)


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch, request):
    if page.name == "field-experiment.md":
        manual.fetch_published_files(request.getfixturevalue("shared_data"), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    names, stale = {}, {}
    with pl.Config(restore_defaults=True, tbl_width_chars=100):
        for example in runnable(page):
            printed = manual.run(example, names)
            if example.shown is not None and not manual.agree(example.shown, printed):
                stale[example] = printed
    if stale and request.config.getoption("--refresh-docs"):
        manual.rewrite(page, stale)
    else:
        shown = "\n".join(example.shown for example in stale)
        assert shown == "\n".join(stale.values()), "If the change is right: make docs-refresh"


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("│ 0.123457  ┆ 12 ┆ true │", True),
        ("│ 0.123476 ┆ 12 ┆ true │", False),
        ("│ -0.123456 ┆ 12 ┆ true │", False),
        ("│ 0.1 ┆ 12 ┆ true │", False),
        ("│ 0.123456 ┆ 13 ┆ true │", False),
        ("│ 0.123456 ┆ 12 ┆ false │", False),
    ],
)
def test_only_the_last_digit_may_differ(printed, agrees):
    assert manual.agree("│ 0.123456 ┆ 12 ┆ true │", printed) == agrees


def test_the_readme_lists_every_page():
    readme = README.read_text("utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


def test_the_reference_holds_everything_public():
    listed = re.findall(r"^::: (\S+)", (DOCS / "reference.md").read_text("utf-8"), re.MULTILINE)
    assert set(PUBLIC) - set(listed) == set()


def test_the_method_page_and_the_code_name_each_other_rightly():
    page = (DOCS / "method.md").read_text("utf-8")
    files = [*(ROOT / "polars_offpolicy").rglob("*.py"), *(ROOT / "tests/paper").glob("*.py")]
    sources = {file.as_posix(): file.read_text("utf-8") for file in files}
    headings = re.findall(r"^#+ (.*)", page.replace("`", ""), re.MULTILINE)
    prose = " ".join(" ".join(sources.values()).split())
    cited = re.findall(r'"([^"]+)" (?:in|of) docs/method\.md', prose)
    assert cited
    assert set(cited) - set(headings) == set()
    named = re.findall(r"`(?:\w+\.)?(\w+)`\s+in\s+`([\w/]+\.py)`", page)
    for name, ending in named + [(test, ".py") for test in re.findall(r"`(test_\w+)`", page)]:
        code = "".join(text for path, text in sources.items() if path.endswith(ending))
        assert re.search(rf"\b(def|class) {name}\b", code), f"{name} in {ending}"

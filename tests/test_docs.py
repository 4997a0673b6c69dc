"""The Python examples of the README and of every page run as written, in order."""

import re
from pathlib import Path

import polars as pl
import pytest

import polars_offpolicy as op

ROOT = Path(__file__).parents[1]
# The examples of these pages need R or Spark, and run with those tests.
ELSEWHERE = ("r.md", "spark.md")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    found = re.findall(r"(<!-- not run -->\n)?```python\n(.*?)```", page.read_text(), re.DOTALL)
    return [code for marker, code in found if not marker]


@pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_blocks(page) and page.name not in ELSEWHERE],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    with pl.Config():
        for code in python_blocks(page):
            exec(compile(code, page.name, "exec"), names)
    assert "op" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / path).exists(), path


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in op.__all__ if not re.search(rf"`(op\.)?{name}\b", reference)] == []

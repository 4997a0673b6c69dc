"""The manual's R examples run as written."""

import re
import sys

import pytest

from tests import manual

GUIDE, TUTORIALS = manual.DOCS / "r.md", manual.DOCS / "tutorials"


def run_without_warnings(hosts, page):
    code = "\n".join(["options(warn = 2)", *(each.code for each in manual.examples(page, "r"))])
    return hosts.run(hosts.command(code, "Rscript")).stdout


def test_the_guide_runs(hosts):
    assert "near the treated - untouched" in run_without_warnings(hosts, GUIDE)


@pytest.mark.parametrize("name", ["launch.md", "field-experiment.md", "planning.md"])
def test_a_tutorial_prints_the_figures_of_python(hosts, name, monkeypatch, request):
    page = TUTORIALS / name
    in_python = manual.examples(page, "python")
    if name == "field-experiment.md":
        manual.fetch_published_files(request.getfixturevalue("shared_data"), hosts.folder)
    else:
        monkeypatch.chdir(hosts.folder)
        manual.run(in_python[0], {})
    printed = run_without_warnings(hosts, page)
    shown = "".join(each.shown or "" for each in in_python)
    # The readout's intervals, or the designs of a plan.
    figures = re.findall(r"\d\.\d+%? to \d+\.\d+%?|clustered [\d.]+, size \d+", shown)
    assert figures
    assert [each for each in figures if each not in printed] == []


def test_the_embedded_example_runs(hosts):
    (code,) = re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL)
    assert "std_error" in hosts.run([sys.executable, "-c", code]).stdout

"""The guide's examples run as written."""

import re
import sys

from tests.r.hosts import PROJECT


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


GUIDE = PROJECT / "docs" / "r.md"


def test_r_examples_run_without_warnings(hosts):
    code = "\n".join(["options(warn = 2)", *blocks(GUIDE, "r")])
    assert "near the treated - untouched" in hosts.run(hosts.command(code, "Rscript")).stdout


def test_the_embedded_example_runs(hosts):
    (code,) = blocks(GUIDE, "python")
    assert "std_error" in hosts.run([sys.executable, "-c", code]).stdout

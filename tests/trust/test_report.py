from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest

import polars_offpolicy as op

for module in ("altair", "jinja2", "vl_convert"):
    pytest.importorskip(module)
pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SIM = op.simulate.experiment(900, graph="groups", mean_degree=3, noise=1, seed=1)
ASK = "report sim.csv --outcome y --treatment z"


class Page(HTMLParser):
    def __init__(self, path="report.html"):
        super().__init__()
        self.tags, self.attributes, self.parts = [], [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.parts.append(data)


@pytest.fixture
def report(run):
    SIM.units.write_csv("sim.csv")

    def report(flags):
        done = run(f"{ASK} {flags}")
        assert done.status == 0, done.err
        return Page()

    return report


def test_the_page_holds_the_effects_and_fetches_nothing(report):
    page = report("--groups group --design 0.5 --order 1")
    asked = {"design": 0.5, "influence": op.Influence.from_groups("group"), "order": 1}
    effects = op.transport(
        SIM.units, "y", "z", target=0.5, estimand=["direct", "indirect"], **asked
    )
    whole = op.sensitivity(SIM.units, "y", "z", target=1, baseline=0, omitted=0, **asked)
    for value in [*effects["estimate"], *effects["std_error"], *whole["omitted_to_flip"]]:
        assert f"{value:#.3g}" in page.parts
    assert f"everyone rather than nobody is {whole['estimate'][0]:#.3g}" in page.text
    assert "own group of \u201cgroup\u201d" in page.text
    assert page.tags.count("svg") == 2
    assert not {"script", "link", "img", "image", "iframe"} & set(page.tags)
    assert not [value for _, value in page.attributes if "//" in (value or "")]
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids)) > 0


def test_names_and_labels_stay_text(run):
    name, label = "<script>y</script>", '"><img src=x> {{ 7*7 }} & </svg>'
    segment = pl.when(pl.col("group") % 2 == 0).then(pl.lit(label)).otherwise(pl.lit("plain"))
    SIM.units.with_columns(segment.alias("<u>by"), pl.col("y").alias(name)).write_csv("sim.csv")
    flags = ["--outcome", name, "--by", "<u>by", "--title", label]
    assert run("report sim.csv --treatment z --design 0.5 --groups group", *flags).status == 0
    page = Page()
    assert not {"script", "img", "u"} & set(page.tags)
    assert {name, label, f"<u>by: {label}"} <= set(page.parts)


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("--design 0.5", ["assumes that there is none", "No unit's treatment affects another"]),
        ("--design 0.5 --groups group --order own", ["Not estimated. --order own assumes"]),
        (
            "--design blocked --groups group --order 2 --baseline 0.5",
            ["A fixed number", "less that"],
        ),
        ("--design 0.5 --everyone", ["No share treated has a reliable interval", "Not reliable:"]),
        ("--design 0.2 --groups group --order 1", ["which chance does not explain"]),
    ],
)
def test_what_cannot_be_known_is_said(report, flags, phrases):
    text = report(flags).text
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_clustered_design_has_no_direct_effect(run):
    design = op.Clustered("group", 0.5)
    op.simulate.experiment(graph=SIM.population, design=design).units.write_csv("sim.csv")
    done = run(f"{ASK} --groups group --design clustered --design-by group --probability 0.5 -o -")
    assert "is not identified" in done.out
    assert "Each cluster of" in done.out


@pytest.mark.parametrize(
    "flags", ["-o sim.csv", "-o out.pdf", "--variance none", "--estimand direct"]
)
def test_refusals_write_nothing(run, flags):
    SIM.units.write_csv("sim.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert flags.split()[0].lstrip("-") in run(f"{ASK} --design 0.5 {flags}").error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_insurance_experiment(run, shared_data):
    folder = shared_data / "cai_insurance"
    flags = "--outcome y --treatment z --unit id --design p --order 2 --directed --source dst"
    done = run(
        f"report {flags} --edges-target src --edges", folder / "edges.csv", folder / "units.csv"
    )
    assert done.status == 0, done.err
    assert "4,902 Treated 1,096 (22%)" in Page().text


def test_the_summary_promises_no_interval_that_the_curve_withholds(run):
    cell = (pl.col("unit") % 150).cast(pl.String).str.pad_start(4, "c")
    SIM.units.with_columns(rare=pl.col("unit") < 2, cell=cell).write_csv("sim.csv")
    ask = "report sim.csv --treatment z --design 0.5 --groups group --order 1"
    assert run(f"{ask} --outcome rare").status == 0
    assert "No share treated has a reliable interval" in Page().text
    assert "Pale points are not reliable" in Page().text
    assert run(f"{ask} --outcome y --covariates cell").status == 0
    assert "not all of their intervals are reliable" in Page().text

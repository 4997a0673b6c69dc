"""`analyze` gives the figures of the other calls, and says what they assume."""

import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._engine import prepare
from polars_offpolicy._report import effects, page

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SIM = op.simulate.experiment(1500, noise=1, seed=3)
UNITS = SIM.units.with_columns(
    x=np.random.default_rng(0).normal(size=1500), half=pl.col("unit") % 2
)
SETTING = {"design": 0.5, "unit": "unit", "influence": SIM.influence}
TRIPLES = op.simulate.experiment(graph=op.simulate.groups(1500, 3), outcome="contagion", noise=1)
GROUPS = op.Influence.from_groups("group")
FIGURES = ["estimate", "std_error", "conf_low", "df"]


def said(found):
    return " ".join(str(found).split())


def assert_same(found, expected):
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-8, atol=1e-12)


@pytest.fixture(scope="module")
def found():
    return op.analyze(UNITS, "y", "z", **SETTING)


def test_every_figure_is_that_of_another_call():
    asked = {"outcome": ["y", pl.col("y").abs().alias("size")], "treatment": "z", "by": "half"}
    asked |= {"covariates": "x", **SETTING}
    found = op.analyze(UNITS, **asked, target=[0.6, 0.8], baseline=0.5)
    asked["adjust"] = "regression"
    for name in ("direct", "indirect"):
        expected = op.transport(UNITS, **asked, target=0.5, estimand=name, variance="linear")
        assert_same(found.effects.filter(estimand=name), expected)
    asked |= {"target": [0.6, 0.8], "baseline": 0.5, "order": "auto"}
    assert_same(found.effects.filter(estimand="mean"), op.transport(UNITS, **asked))
    assert_same(
        found.curve.filter(pl.col("target").is_in([0.6, 0.8])), op.transport(UNITS, **asked)
    )
    plain = op.transport(UNITS, **asked | {"influence": None})
    assert_same(found.effects.filter(estimand="mean ignoring spillover"), plain)
    assert said(found).count("Direct:") == 4


def test_the_readout_is_short_and_holds_the_truth(found):
    rollout = found.effects.row(2, named=True)
    assert rollout["conf_low"] < SIM.truth(1, 0) < rollout["conf_high"]
    assert f"nobody raises y by about {rollout['estimate']:.2f} on average." in said(found)
    lines = str(found).splitlines()
    assert len(lines) <= 20
    assert max(map(len, lines)) <= 90


def test_the_extrapolated_units_and_the_effect_that_would_flip(found):
    asked = {"target": 1, "baseline": 0, **SETTING}
    kept, complete = (
        op.weights(UNITS, "z", order=order, **asked)["weight_variance"]
        for order in ("auto", "complete")
    )
    rollout, share = found.effects.row(2, named=True), (complete > 2.0001 * kept).mean()
    assert rollout["extrapolated_share"] == pytest.approx(share)
    assert rollout["conf_low"] - share * rollout["effect_to_flip"] == pytest.approx(0)
    assert f"{share:.0%} of units have too many ties" in said(found)
    assert f"would have to be {rollout['effect_to_flip']:.2f} lower" in said(found)


def test_small_groups_need_no_assumption_and_no_caution():
    found = op.analyze(TRIPLES.units, "y", "z", design=0.5, influence=GROUPS)
    assert set(found.effects["assumes"][:3]) == {"only who affects whom"}
    assert found.checks.filter(check="order")["passed"].item() is False
    assert "Caution" not in said(found)


def test_a_failed_check_is_a_caution():
    bent = op.simulate.experiment(2000, outcome="contagion", noise=0.3)
    asked = SETTING | {"influence": bent.influence}
    assert "Caution: The data suggest that effects do not add up" in said(
        op.analyze(bent.units, "y", "z", **asked)
    )
    with pytest.warns(op.DesignMismatchWarning):
        mismatched = op.analyze(UNITS, "y", "z", **SETTING | {"design": 0.4})
    assert not mismatched.effects["reliable"].any()
    assert "cannot reliably say" in said(mismatched)


def test_a_large_network_is_prepared_once_and_visits_no_pairs(monkeypatch):
    resolve, influences = prepare.influence_sets, []
    monkeypatch.setattr(effects, "_AFFORDABLE_STEPS", 0)
    monkeypatch.setattr(
        prepare,
        "influence_sets",
        lambda table, *more: influences.append(table.question.influence) or resolve(table, *more),
    )
    found = op.analyze(UNITS, "y", "z", **SETTING).effects.filter(estimand="mean")
    assert len(list(filter(None, influences))) == 1
    asked = {"order": 1, "adjust": "regression", "variance": "linear", **SETTING}
    assert_same(found, op.transport(UNITS, "y", "z", target=1, baseline=0, **asked))
    assert found["assumes"].item() == "effects add up"


def test_lifts_ratios_and_compliers():
    units = UNITS.with_columns(
        pl.col("y") + 20, orders=5 + pl.col("x") / 5, took=pl.col("z") * pl.col("half")
    )
    asked = {"outcome": ["y", op.Ratio("y", "orders")], "treatment": "z", **SETTING}
    found = op.analyze(units, **asked, relative=True)
    asked |= {"adjust": "regression", "relative": True}
    lift = op.transport(units, **asked, target=1, baseline=0, order="auto")
    assert_same(found.effects.filter(estimand="relative mean"), lift)
    own = op.transport(units, **asked, target=0.5, baseline=0.5, estimand="total", variance=None)
    assert list(found.effects["estimate"][:2]) == pytest.approx(list(own["estimate"]))
    assert f"raises y by about {lift['estimate'][0]:.1%}" in said(found)
    gap = 100 * found.effects.filter(estimand="relative mean")["effect_to_flip"][0]
    assert f"{gap:.1f} percentage points lower for the interval to reach zero" in said(found)
    assert " per took." in said(op.analyze(units, "y", "z", design=0.5, per="took"))


def test_what_a_design_cannot_give_is_left_out_with_the_reason():
    design = op.Clustered("group", 0.5)
    units = op.simulate.experiment(graph=TRIPLES.population, design=design, noise=1).units
    found = op.analyze(units, "y", "z", design=design, influence=GROUPS)
    assert found.effects["estimand"].to_list() == ["mean", "mean ignoring spillover"]
    assert "The direct effect could not be estimated" in said(found)

    design = op.Arms({"a": 0.4, "b": 0.3, "c": 0.3})
    arm = np.random.default_rng(0).choice(list("abc"), UNITS.height, p=[0.4, 0.3, 0.3])
    policies = {"target": op.Arms({"b": 1}), "baseline": op.Arms({"a": 1})}
    found = op.analyze(
        UNITS.with_columns(arm=arm), "y", "arm", **SETTING | {"design": design}, **policies
    )
    assert found.curve.is_empty()
    assert found.effects["estimand"].to_list() == [
        "b - a",
        "c - a",
        "mean",
        "mean ignoring spillover",
    ]
    assert "policy curve" in said(found)


def test_fixed_counts_are_explained_once_and_without_arguments():
    units = TRIPLES.units.with_columns(z=pl.int_range(pl.len()).over("group") == 0)
    asked = {"design": op.Blocked("group"), "influence": GROUPS}
    text = said(op.analyze(units, "y", "z", **asked))
    assert "The rollout and the indirect effect could not be estimated. For 1,500 units" in text
    assert "order" not in text
    with pytest.raises(op.NotIdentifiedError, match="No order is identified"):
        op.transport(units, "y", "z", target=1, **asked)


def test_the_direct_effect_holds_no_spillover_under_a_saturation_design():
    design = op.Saturation("group", {0.25: 0.5, 0.75: 0.5})
    sim = op.simulate.experiment(graph=op.simulate.groups(1600, 8), design=design, noise=0.5)
    found = op.analyze(sim.units, "y", "z", design=design, influence=GROUPS).effects
    # The outcome is 4 times the treated share of a group of 8.
    assert list(found["estimate"][:2]) == pytest.approx([0.5, 3.5], abs=0.12)


def test_the_direct_effect_holds_no_spillover_in_two_stages():
    units = op.simulate.groups(1600, 4).units
    units = op.assign(units, design=op.Saturation("group", {0.25: 0.5, 0.75: 0.5}), seed=1)
    z, count = pl.col("treatment"), pl.col("treatment").sum().over("group")
    units = units.with_columns(arm=count, y=count - z + (pl.col("unit") % 7) / 7)
    found = op.analyze(units, "y", z, design=op.TwoStage("group", "arm"), influence=GROUPS).effects
    # In its group, a treated unit has one treated neighbour fewer than an untreated one.
    assert list(found["estimate"]) == pytest.approx([0, 3, 3], abs=0.1)


def test_a_missing_outcome_is_said_once():
    gappy = UNITS.with_columns(pl.when(pl.col("x") < 2).then("y"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = op.analyze(gappy, "y", "z", design=0.5)
    assert [each.category for each in caught] == [op.DroppedRowsWarning]
    assert caught[0].filename == __file__
    assert said(found).count("They leave the average") == 1
    assert "any spillover is missed" in said(found)


@pytest.mark.parametrize("options", [{"baseline": None}, {"sample_weight": op.Precision()}])
def test_refusals(options):
    with pytest.raises(op.OffPolicyError, match="readout"):
        op.analyze(UNITS, "y", "z", design=0.5, **options)


def test_names_stay_text_in_a_terminal_and_a_notebook(monkeypatch):
    name = "<b>\x1b[2J\n"
    found = op.analyze(UNITS.rename({"y": name}), name, "z", design=0.5)
    assert "\x1b" not in str(found)
    monkeypatch.setattr(page, "can_render", lambda: False)
    assert "&lt;b&gt;" in found._repr_html_()


@pytest.mark.skipif(not page.can_render(), reason="needs the plot extra")
def test_the_page_the_notebook_and_the_chart(found, tmp_path):
    found.save(tmp_path / "report.html", title="<i>Launch")
    whole, fragment = (tmp_path / "report.html").read_text(encoding="utf-8"), found._repr_html_()
    assert "&lt;i&gt;Launch" in whole
    for text in (whole, fragment):
        assert text.count("<svg") == 1
        assert "nobody raises y by about" in text
    assert "<body" not in fragment
    assert "design" in found.plot().to_json()
    with pytest.raises(op.OffPolicyError, match=r"must end in \.html"):
        found.save(tmp_path / "report.pdf")


def test_the_commands(run):
    TRIPLES.units.write_csv("units.csv")
    flags = "units.csv --outcome y --treatment z --design 0.5 --groups group"
    expected = op.analyze(TRIPLES.units, "y", "z", design=0.5, influence=GROUPS)
    assert run(f"analyze {flags}").out == f"{expected}\n"
    rows = run(f"analyze {flags} --show curve --format json").rows
    assert [row["estimate"] for row in rows] == pytest.approx(list(expected.curve["estimate"]))
    checks = run(f"check {flags} --order 1").out
    assert "Use --order auto." in " ".join(checks.split())
    assert max(map(len, checks.splitlines())) <= 88
    assert "--save must end in .html" in run(f"analyze {flags} --save units.txt").error
    if page.can_render():
        assert run(f"analyze {flags} -o page.html").out.endswith("Wrote page.html\n")
        assert "nobody raises y" in Path("page.html").read_text(encoding="utf-8")


def test_the_two_stage_experiment(shared_data):
    units = pl.read_csv(shared_data / "india_rsby" / "units.csv", infer_schema_length=None)
    design = op.TwoStage("group", "arm")
    asked = {"design": design, "influence": GROUPS}
    arms = {"target": design.policy("high"), "baseline": design.policy("low")}
    assert "Caution" not in said(op.analyze(units, "y", "z", **asked, **arms))
    assert "100% of units are in groups" in said(op.analyze(units, "y", "z", **asked))

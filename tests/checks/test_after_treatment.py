"""Columns, ties, rows and policies that treatment has affected."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.checks.worlds import (
    DESIGNS,
    EDGES,
    NETWORK,
    N,
    assert_flagged,
    assert_right,
    run,
    units,
)

Z = pl.col("z")
OTHER = pl.Series(np.random.default_rng(3).normal(size=N))
RAMP = pl.when(Z == 1).then(1.0).otherwise(0.6)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("role", ["covariates", "sample_weight"])
def test_a_column_measured_after_treatment(name, role):
    table = units(DESIGNS[name]).with_columns(before=OTHER + 5, after=OTHER + 5 + 0.4 * Z)
    assert_flagged(table, f"`{role}` column 'after'", design=DESIGNS[name], **{role: "after"})
    assert_right(table, design=DESIGNS[name], **{role: "before"})


@pytest.mark.parametrize(
    "after",
    [
        (3 * OTHER + Z).exp(),
        (OTHER + 0.5 * Z).round().cast(pl.String),
        OTHER + Z.sum().over("group") - Z,
    ],
    ids=["heavy tail", "category", "spillover"],
)
def test_other_kinds_of_covariate(after):
    groups = op.Influence.from_groups("group")
    assert_flagged(units().with_columns(x=after), "'x'", covariates="x", influence=groups, order=1)


def test_a_covariate_that_treatment_affects_in_one_segment():
    table = units().with_columns(segment=pl.col("id") < 200)
    table = table.with_columns(x=OTHER + Z * pl.col("segment"))
    assert_flagged(table, "in 1 segment (True)", [True, False], covariates="x", by="segment")


@pytest.mark.parametrize("leak", [Z, pl.col("y"), pl.col("arm"), (1 - Z).alias("control")])
def test_the_outcome_or_the_treatment_among_the_covariates(leak):
    table = units().with_columns(arm=Z.replace_strict({0: "old", 1: "new"}))
    with pytest.raises(op.OffPolicyError, match=r"or a copy of it.*Leave it out"):
        run(table, covariates=[leak, "p"])


def test_one_outcome_may_adjust_another():
    table = units().with_columns(before=pl.col("noise") + OTHER)
    asked = {"outcome": ["y", "before"], "covariates": "before"}
    assert_flagged(table, "or a copy of it", [True, False], **asked)


def test_outcomes_that_treatment_removes():
    table = units().with_columns(lost=pl.when(OTHER + 0.5 * Z < 1).then("y"))
    assert_flagged(table, "Whether the `outcome`", [True, False], outcome=["y", "lost"])


@pytest.mark.parametrize("name", DESIGNS)
def test_ties_that_treatment_made(name):
    table = units(DESIGNS[name])
    treated = table["z"].gather(EDGES["source"]) == 1
    edges = EDGES.filter(treated | (pl.int_range(pl.len()) % 2 == 0))
    asked = NETWORK | {"influence": op.Influence.from_edges(edges, directed=True)}
    assert_flagged(table, "The number of ties varies", design=DESIGNS[name], **asked)


@pytest.mark.parametrize("design", [op.Clustered("id", 0.2), op.Blocked(cluster="id")])
def test_a_row_for_each_order(design):
    users = units(0.2)
    orders = users[np.repeat(np.arange(N), 1 + np.random.default_rng(4).poisson(1 + users["z"]))]
    assert_flagged(orders, "The number of rows in a cluster", design=design)
    assert_right(orders, design=design, adjust="hajek")
    assert_right(orders.group_by("id").agg(Z.first(), pl.col("y").mean()), design=0.2)


@pytest.mark.parametrize("name", ["bernoulli", "clustered", "blocked", "saturation"])
@pytest.mark.parametrize(
    "policy",
    [RAMP, "stored", pl.when(pl.col("arm") == "new").then(1).otherwise(0.6)],
    ids=["expression", "column", "copy"],
)
def test_a_ramp_that_keeps_the_treated(name, policy):
    table = units(DESIGNS[name]).with_columns(
        stored=RAMP, arm=Z.replace_strict({0: "old", 1: "new"})
    )
    asked = {"design": DESIGNS[name], "baseline": 0.5, **NETWORK}
    result, said = run(table, target=policy, **asked)
    expected, _ = run(table, target=0.8, **asked)
    assert "fixed policy" not in said
    assert result["reliable"][0]
    np.testing.assert_allclose(result["estimate", "std_error"], expected["estimate", "std_error"])


def test_a_ramp_in_part_of_the_population():
    table, added = units("p"), 0.5 * pl.col("half")
    averaged = pl.col("p") + (1 - pl.col("p")) * added
    targets = {"kept": pl.max_horizontal(Z, added), "averaged": averaged}
    result, _ = run(table, design="p", target=targets, **NETWORK | {"order": 2})
    assert result["estimate"][0] == pytest.approx(result["estimate"][1])


@pytest.mark.parametrize("name", DESIGNS)
def test_the_treatment_as_the_baseline(name):
    table, design = units(DESIGNS[name]), DESIGNS[name]
    result, expected = (run(table, design=design, baseline=each)[0] for each in ("z", design))
    assert result["estimate"][0] == pytest.approx(expected["estimate"][0])


def test_a_ramp_on_fixed_counts_needs_order_one():
    design = op.Blocked("half")
    with pytest.raises(op.OffPolicyError, match="Pass order=1"):
        run(units(design), design=design, target=RAMP, **NETWORK | {"order": 2})


def test_a_policy_that_cannot_be_averaged():
    table = units().with_columns(q=pl.max_horizontal(Z, 0.5 * pl.col("half")))
    assert_flagged(table, "is no fixed policy", [False, True], target=["q", 0.6])


def test_the_observed_share_is_an_ordinary_target():
    table = units()
    result, said = run(table, target=[Z.mean() + 0.1, table["z"].mean() + 0.1])
    assert said == ""
    assert result["estimate"][0] == pytest.approx(result["estimate"][1])


def test_the_aggregation_refuses_a_policy_that_reads_the_treatment():
    weight = Z.offpolicy.weight(design=0.5, target=RAMP)
    with pytest.raises(pl.exceptions.InvalidOperationError, match="target reads the treatment"):
        units().group_by("group").agg(weight)


def test_a_policy_cannot_read_what_treatment_decides():
    table = units().with_columns(active=pl.col("y") > 0.5)
    with pytest.warns(op.DesignMismatchWarning, match="in some of `groups`"):
        best = op.best_policy(table, "y", "z", design=0.5, groups="active", budget=0.3)
    assert not best.value["reliable"][0]


def test_a_covariate_that_is_null_because_of_treatment():
    table = units().with_columns(
        after=pl.when(pl.col("y") > 0).then(OTHER), before=pl.when(pl.col("noise") > 0).then(OTHER)
    )
    assert_flagged(table, "column 'after' varies", covariates="after", adjust="regression")
    assert_right(table, covariates="before", adjust="regression")


def test_take_up_that_is_null_in_the_control_arm():
    table = units().with_columns(took=pl.when(Z == 1).then(OTHER > 0))
    assert_flagged(table, "`per` column 'took' is null varies", per="took")
    assert_right(table.fill_null(False), truth=2, per="took")


def test_a_cost_that_is_what_was_spent():
    table = units().with_columns(price=OTHER.exp())
    asked = {"design": 0.5, "groups": "half", "budget": 0.3}
    assert op.best_policy(table, "y", "z", cost="price", **asked).value["reliable"].item()
    with pytest.warns(op.DesignMismatchWarning, match="price if treated"):
        best = op.best_policy(table, "y", "z", cost=pl.col("price") * Z, **asked)
    assert not best.value["reliable"].item()


@pytest.mark.parametrize("name", ["bernoulli", "clustered", "blocked"])
@pytest.mark.parametrize(
    ("end", "directed"), [("source", False), ("source", True), ("target", True)]
)
def test_tie_weights_measured_after_treatment(name, end, directed):
    table = units(DESIGNS[name])
    before = np.random.default_rng(4).exponential(size=EDGES.height)
    edges = EDGES.with_columns(before=before, after=before * (1 + table["z"][EDGES[end]]))

    def asked(weight, order="weighted"):
        ties = op.Influence.from_edges(edges, weight=weight, directed=directed)
        return {"design": DESIGNS[name], "unit": "id", "influence": ties, "order": order}

    assert_flagged(table, "The weights of ties vary", **asked("after"))
    assert_right(table, **asked("before"))
    assert run(table, **asked("after", order=1))[0]["reliable"].all()

"""A result does not depend on the options, rows and columns that its question does not concern."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

N, UNIT = 1200, pl.col("unit")
RESULTS = ["estimate", "std_error", "df", "reliable", "n"]
DESIGNS = {
    "even": 0.5,
    "uneven": 0.3 + UNIT % 3 / 10,
    "clusters": op.Clustered(UNIT // 3, 0.5),
    "small blocks": op.Blocked(UNIT // 12),
    # Centred within under "hac", yet few enough units to be one draw each under "jackknife".
    "middling blocks": op.Blocked(UNIT // 80),
    "saturation": op.Saturation(UNIT // 8, {0.25: 0.5, 0.75: 0.5}, within="bernoulli"),
}
QUESTIONS = st.fixed_dictionaries(
    {
        "design": st.sampled_from(list(DESIGNS)),
        "order": st.sampled_from(["own", 1, 2]),
        "adjust": st.sampled_from(["center", "center", "none", "hajek"]),
        "baseline": st.sampled_from([None, 0.3]),
        "estimand": st.sampled_from(
            [
                "mean",
                op.Derivative(1),
                op.Exposure(own=1),
                op.Exposure(rule=pl.col("own").is_not_null()),
            ]
        ),
        "covariates": st.sampled_from([None, "x"]),
    }
)


@pytest.fixture(scope="module")
def ask():
    """`transport` under a named design, on its table as `change` leaves it."""
    triples = op.simulate.groups(N, [2, 2, 1, 3])
    tables = {
        name: op.simulate.experiment(graph=triples, design=design, noise=1).units.with_columns(
            x=UNIT.sin(), other=pl.when(UNIT % 7 > 0).then(UNIT % 50 == 1)
        )
        for name, design in DESIGNS.items()
    }

    def ask(design, change=lambda table: table, outcome="y", **options):
        asked = {"unit": "unit", "influence": triples.influence, "target": 0.8, **options}
        return op.transport(change(tables[design]), outcome, "z", design=DESIGNS[design], **asked)

    return ask


def same(first, second, columns=RESULTS):
    assert_frame_equal(first[columns], second[columns], rel_tol=1e-8, abs_tol=1e-10)


@given(question=QUESTIONS)
def test_the_variance_and_level_do_not_move_the_estimate(ask, question):
    usual = ask(**question)
    same(ask(level=0.8, **question), usual)
    for variance in ("jackknife", None):
        same(ask(variance=variance, **question), usual, ["estimate", "n"])


def test_nor_does_the_jackknife_where_blocks_are_centred_within(ask):
    question = {"design": "middling blocks", "order": 1}
    same(ask(variance="jackknife", **question), ask(**question), ["estimate"])


@given(question=QUESTIONS)
def test_other_targets_outcomes_and_estimands_change_nothing(ask, question):
    alone = ask(**question)
    question = {**question, "estimand": [op.Exposure(own=0), question["estimand"]]}
    together = ask(outcome=["other", "y"], target=[0.1, 0.3, 0.5, 0.6, 0.95, 0.8], **question)
    same(together.tail(1), alone)


@pytest.mark.parametrize("order", [1, 2])
def test_nor_do_other_targets_of_an_exposure_that_leaves_the_own_treatment_open(run, order):
    asked = {"order": order, "estimand": op.Exposure(rule=pl.col("own").is_not_null())}
    same(run(target=[0.1, 0.3, 0.5, 0.6, 0.95, 0.8], **asked).tail(1), run(**asked))


@given(question=QUESTIONS, seed=st.integers(0, 1000))
def test_row_order_changes_nothing(ask, question, seed):
    shuffled = ask(change=lambda t: t.sample(fraction=1, shuffle=True, seed=seed), **question)
    same(shuffled, ask(**question))


@given(question=QUESTIONS, scale=st.sampled_from([1e-6, 1, 1e6]))
def test_a_weight_of_zero_is_a_null_outcome_and_weights_have_no_scale(ask, question, scale):
    kept = UNIT % 5 > 0

    def blank_covariate(table):
        return table.with_columns(x=pl.when(kept).then("x"))

    weighted = ask(change=blank_covariate, sample_weight=kept * scale, **question)
    same(weighted, ask(outcome=pl.when(kept).then("y"), **question))


def test_a_weight_of_zero_removes_an_unidentified_unit():
    unit = np.arange(200)
    table = pl.DataFrame({"unit": unit, "z": unit % 2, "y": np.sin(unit)})
    mates = op.Influence.from_edges(pl.DataFrame({"source": [0, 2, 4], "target": [1, 3, 5]}))
    asked = {"unit": "unit", "influence": mates, "design": op.Blocked(UNIT // 2), "order": 1}
    with pytest.raises(op.NotIdentifiedError):
        op.transport(table, "y", "z", target=0.75, **asked)
    same(
        op.transport(table, "y", "z", target=0.75, sample_weight=UNIT > 5, **asked),
        op.transport(table, pl.when(UNIT > 5).then("y"), "z", target=0.75, **asked),
    )


@pytest.mark.parametrize("design", [op.Clustered("group", 0.5), op.Blocked(cluster="group")])
def test_order_test_refuses_the_spillover_that_clusters_hide(units, edges, design):
    table = units.with_columns(z=pl.col("group") % 2)
    mates = pl.DataFrame({"source": np.arange(0, 2000, 2), "target": np.arange(1, 2000, 2)})
    across = edges.filter(pl.col("source") // 4 != pl.col("target") // 4)

    def test(edges):
        asked = {"unit": "unit", "design": design, "null": "own", "order": 1}
        return op.order_test(table, "y", "z", influence=op.Influence.from_edges(edges), **asked)

    with pytest.raises(op.NotIdentifiedError, match="null"):
        test(pl.concat([across, mates]))
    assert test(across)["df"][0] == 1

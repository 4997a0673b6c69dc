"""One preparation serves any assignment, and one covariance serves all estimates."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import Policy, ask

# The public calls silence NumPy's warnings of logs of zero, and these tests go beneath them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::polars_offpolicy.OffPolicyWarning", "ignore::RuntimeWarning"
)

N = 400
DESIGNS = {
    "bernoulli": 0.4,
    "uneven": "p",
    "clustered": op.Clustered("pair", 0.5),
    "blocked": op.Blocked("half"),
    "saturation": op.Saturation("team", {0.25: 0.5, 0.75: 0.5}, within="bernoulli"),
}


def experiment(design):
    rng, unit = np.random.default_rng(3), np.arange(N)
    units = pl.DataFrame({"unit": unit, "pair": unit // 2, "team": unit // 8, "half": unit % 2})
    units = units.with_columns(
        op.simulate.assign(units.with_columns(p=0.3 + 0.3 * (unit % 2)), design),
        p=0.3 + 0.3 * (unit % 2),
        a=rng.normal(size=N),
        b=rng.normal(size=N) + unit % 3,
    )
    edges = pl.DataFrame({"source": rng.integers(0, N, N), "target": rng.integers(0, N, N)})
    return units, {"design": design, "unit": "unit", "influence": op.Influence.from_edges(edges)}


def evaluator_of(units, outcome, **arguments):
    return Evaluator(prepare(units, ask(units, outcome, "z", **arguments)))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_evaluating_again_equals_a_new_call(design, order, monkeypatch):
    units, given = experiment(design)
    first = evaluator_of(units, "a", **given, target=0.5)
    treated = first.design.draw(np.random.default_rng(1))
    assert (treated != first.table.treated).any()
    redrawn = units.with_columns(z=treated)
    expected = op.transport(redrawn, "b", "z", **given, order=order, target=0.7)

    # Any new table or set of members would be a repeated preparation.
    monkeypatch.setattr("polars_offpolicy._table.table.Table.__init__", None)
    monkeypatch.setattr("polars_offpolicy._influence.sets.Sets.of_edges", None)
    question = replace(first.question, order=order, targets=(Policy("new", 0.7),))
    again = Evaluator(first.prepared, question)
    weights = again.weights("mean")
    again.run(weights)
    found = again.run(weights, treated=treated, outcomes=[units["b"].to_numpy()])
    assert found.estimate.item() == pytest.approx(expected["estimate"].item(), rel=1e-10)
    assert found.variance.item() == pytest.approx(expected["std_error"].item() ** 2, rel=1e-10)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_joint_covariance_gives_the_variance_of_a_combination(design):
    units, given = experiment(design)
    evaluator = evaluator_of(units, ["a", "b"], **given, order=1, target=[0.8, 0.2])
    joint = evaluator.run(evaluator.weights("mean"), joint="all").joint
    combined = pl.col("a") - 2 * pl.col("b")
    expected = op.transport(units, combined, "z", **given, order=1, target=0.8, baseline=0.2)
    variance = joint.variances(np.array([[1.0, -1.0, -2.0, 2.0]]).T).item()
    assert variance == pytest.approx(expected["std_error"].item() ** 2, rel=1e-9)


def test_outcomes_with_different_rows_are_correlated_through_the_shared_ones():
    units, _ = experiment(0.4)
    unit = pl.col("unit")
    units = units.with_columns(
        a=pl.when(unit < 300).then("a"), b=pl.when(unit >= 100).then(pl.col("a") + pl.col("b") / 4)
    )
    given = {"design": 0.4, "target": 1, "baseline": 0, "adjust": "none"}
    evaluator = evaluator_of(units, ["a", "b"], **given)
    matrix = evaluator.run(evaluator.weights("mean"), joint="all").joint.matrices()[0]

    scores = units.select(pl.col("a", "b") * (pl.col("z") - 0.4) / 0.24)
    centred = scores.select(pl.all() - pl.all().mean()).fill_null(0)
    errors = op.transport(units, ["a", "b"], "z", **given)["std_error"].to_numpy()
    expected = np.corrcoef(centred.to_numpy().T) * np.outer(errors, errors)
    np.testing.assert_allclose(matrix, expected, rtol=1e-8)

"""variance="linear": against the spread of the estimate, and against the classical errors."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import ask
from polars_offpolicy._variance import overlap
from tests.enumeration import World, coin_chances, random_sets, spread_of

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

N, DRAWS = 400, 500


@pytest.fixture(scope="module")
def ring():
    """Many assignments on a ring where each unit has four neighbours."""
    rng, unit = np.random.default_rng(0), np.arange(N)
    z = (rng.random((DRAWS, N)) < 0.3) * 1
    share = sum(np.roll(z, step, axis=1) for step in (-2, -1, 1, 2)) / 4
    columns = {"draw": np.arange(DRAWS).repeat(N), "unit": np.tile(unit, DRAWS)}
    columns |= {"z": z.ravel(), "share": share.ravel(), "noise": np.tile(rng.normal(size=N), DRAWS)}
    edges = pl.DataFrame({"source": np.tile(unit, 2), "target": np.r_[unit + 1, unit + 2] % N})
    return pl.DataFrame(columns), op.Influence.from_edges(edges)


Z, SHARE, NOISE = pl.col("z"), pl.col("share"), pl.col("noise")


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        (NOISE + Z + SHARE, {"target": 1, "baseline": 0, "order": 1}),
        (Z + 2 * SHARE, {"target": 1, "baseline": 0, "order": 1}),
        (Z + 2 * SHARE, {"target": 0.3}),
        (Z + 2 * SHARE, {"target": 0.5, "order": 1}),
        (Z * (SHARE - 0.3), {"target": 0.3, "estimand": "direct"}),
        (0.2 * NOISE + SHARE**2, {"target": 0.3, "estimand": "indirect"}),
    ],
)
def test_the_error_is_the_spread_of_the_estimate(ring, outcome, options):
    """Without noise, the squares alone would miss a third of the error or more."""
    frame, influence = ring
    options = {"unit": "unit", "influence": influence, "experiment": "draw", **options}
    found = op.transport(frame, outcome, "z", design=0.3, variance="linear", **options)
    ratio = np.sqrt((found["std_error"] ** 2).mean()) / found["estimate"].std()
    assert 0.88 < ratio < 1.15


def test_it_never_falls_short_when_treatment_does_nothing():
    world = World.polynomial(random_sets(8, seed=1), 1)
    world.y[:] = world.y[0]
    options = {"design": 0.5, "target": 1, "baseline": 0, "order": 1, "adjust": "none"}
    result = world.run(coin_chances(world.z, 0.5), {}, variance="linear", **options)
    true, reported = spread_of(result)
    assert true <= reported


def test_without_a_network_it_is_close_to_hac_with_welchs_df(run):
    linear, hac = (run(influence=None, variance=each) for each in ("linear", "hac"))
    assert linear["std_error"].item() == pytest.approx(hac["std_error"].item(), rel=0.002)
    assert run(influence=None, variance="linear", target=1, baseline=0)["df"].item() > 1500


def test_it_never_visits_pairs(run, monkeypatch):
    monkeypatch.setattr(overlap, "_choose_hubs", None)
    assert run(variance="linear", adjust="regression")["reliable"].item()


def test_too_long_a_pair_pass_points_to_it(run, monkeypatch):
    monkeypatch.setattr(op.options, "max_work", 10)
    with pytest.raises(op.WorkLimitError, match='variance="linear"'):
        run()


@pytest.mark.parametrize("adjust", ["center", "regression", "none"])
def test_a_curve_has_the_errors_of_its_points(run, adjust):
    options = {"variance": "linear", "adjust": adjust, "baseline": 0.5}
    curve = run(call=op.curve, target=[0.1, 0.3, 0.5, 0.8, 1], **options)
    for row, target in ((0, 0.1), (3, 0.8)):
        names = "estimate", "std_error", "df"
        np.testing.assert_allclose(curve.select(names)[row], run(target=target, **options)[names])
    assert (curve["band_high"] >= curve["conf_high"]).all()


@pytest.mark.parametrize("adjust", ["center", "regression"])
def test_the_joint_covariance_gives_the_error_of_a_difference(run, units, edges, adjust):
    frame = units.with_columns(b=pl.col("y") + pl.col("y").shuffle(0))
    frame = frame.with_columns(holed=pl.when(pl.col("unit") > 0).then("b"))
    options = {"variance": "linear", "adjust": adjust, "design": 0.5, "target": 0.8, "order": 1}
    options |= {"unit": "unit", "influence": op.Influence.from_edges(edges), "by": "segment"}
    expected = run(frame, pl.col("y") - pl.col("b"), **options)["std_error"] ** 2
    for other, tolerance in (("b", 1e-9), ("holed", 0.02)):
        evaluator = Evaluator(prepare(frame, ask(frame, ["y", other], "z", **options)))
        joint = evaluator.run(evaluator.weights("mean"), joint="all").joint
        found = joint.variances(np.array([[1.0], [-1.0]]))[:, 0]
        np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_df_does_not_depend_on_the_outcomes_scale(run, scale):
    found = run(outcome=pl.col("y") * scale, variance="linear")
    assert found["df"].item() == pytest.approx(run(variance="linear")["df"].item())


def test_a_dominant_hub_and_a_rare_outcome_are_flagged(run, units, edges):
    star = units.head(900).select(source=pl.lit(0, pl.Int64), target="unit")
    follows = pl.col("y") + 3 * (pl.col("unit") < 900)
    for target in (0.5, 0.8):
        found = run(
            outcome=follows, edges=pl.concat([edges, star]), variance="linear", target=target
        )
        assert not found["reliable"].item()
    assert not run(outcome=pl.col("unit") < 3, influence=None, variance="linear")["reliable"][0]


@pytest.mark.parametrize(
    "options",
    [
        {"order": 2},
        {"order": "complete", "estimand": "direct"},
        {"estimand": op.Exposure(count=0)},
        {"estimand": op.Exposure(own=1)},
        {"design": op.Blocked()},
        {"adjust": "hajek"},
    ],
)
def test_it_says_where_it_does_not_apply(run, options):
    with pytest.raises(op.OffPolicyError, match=r'variance="linear".*variance="hac"'):
        run(variance="linear", **options)


def test_order_test_takes_it_for_spillover(units, edges):
    options = {"design": 0.5, "unit": "unit", "influence": op.Influence.from_edges(edges)}
    options |= {"variance": "linear", "adjust": "regression"}
    test = op.order_test(units, "y", "z", null="own", order=1, **options)
    effect = op.transport(units, "y", "z", target=0.5, estimand="indirect", **options)
    assert test["p_value"].item() == pytest.approx(effect["p_value"].item())

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.enumeration import World, coin_chances
from tests.trust.worlds import CLUSTER, COLUMNS, DESIGNS, SETS, Z, basis, one_draw, project

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

WORLD = World.polynomial(SETS, "complete")


def diagnosis(design, **options):
    stated, chance = DESIGNS[design]
    table = one_draw(WORLD, chance)
    return op.diagnose(table, "z", design=stated, unit="unit", influence=WORLD.influence, **options)


@pytest.mark.parametrize("design", ["even", "uneven", "saturation"])
@pytest.mark.parametrize("order", ["own", 1, 2, "complete"])
def test_distances_are_those_of_the_projected_likelihood_ratio(design, order):
    chance = DESIGNS[design][1]
    ratio = coin_chances(Z, 0.9) / chance
    kept, whole = (
        np.stack([project(ratio, basis(i, own, each), chance) for i, own in enumerate(SETS)], 1)
        for each in (order, "complete")
    )
    found = diagnosis(design, target=0.9, order=order).row(0, named=True)
    omitted = chance @ (whole - kept) ** 2
    assert found["chi_square_kept"] == pytest.approx((chance @ kept**2).mean() - 1)
    assert found["chi_square_kept_max"] == pytest.approx((chance @ kept**2).max() - 1)
    assert found["chi_square_omitted"] == pytest.approx(omitted.mean())
    assert found["bias_factor"] == pytest.approx(np.sqrt(omitted).mean())
    assert found["negative_share"] == (kept[one_draw(WORLD, chance)["draw"][0]] < -1e-9).mean()
    assert (found["influence_size_mean"], found["influence_size_max"]) == (16 / 6, 4)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("baseline", [None, 0.1])
def test_the_variance_bounds_hold(design, baseline):
    stated, chance = DESIGNS[design]
    question = {"target": 0.8, "baseline": baseline, "order": 1}
    runs = WORLD.run(chance, COLUMNS, design=stated, adjust="none", variance=None, **question)
    variance = np.cov(runs["estimate"], aweights=runs["chance"], ddof=0)
    largest = np.abs(WORLD.y).max()
    found = diagnosis(design, outcome_bound=largest, **question).row(0, named=True)
    assert variance < found["variance_bound_unitwise"] <= found["variance_bound"]
    second = found["chi_square_kept_max"] + (baseline is None)
    assert found["variance_bound"] == pytest.approx(largest**2 * second / found["n_effective"])
    draw = {"clustered": CLUSTER, "even": np.arange(6), "uneven": np.arange(6)}.get(
        design, 0 * CLUSTER
    )
    degree = max(sum(bool({*draw[a]} & {*draw[b]}) for b in SETS) - 1 for a in SETS)
    assert (found["overlap_degree"], found["n_effective"]) == (
        degree,
        pytest.approx(6 / (degree + 1)),
    )


def test_terms_that_a_design_cannot_see_are_infinitely_far():
    assert diagnosis("blocked", target=0.8, order=1)["chi_square_omitted"].item() == np.inf
    with pytest.raises(op.NotIdentifiedError, match="highest order"):
        diagnosis("blocked", target=0.8)


@pytest.fixture(scope="module")
def network():
    sim = op.simulate.experiment(900, design=0.4, noise=1, seed=4)
    units = sim.units.with_columns(
        y=pl.when(pl.col("unit") % 7 > 0).then("y"),
        side=pl.col("unit") % 3 == 0,
        size=1 + pl.col("unit") % 4,
    )
    return units, {"unit": "unit", "influence": sim.influence, "design": 0.4}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "side", "sample_weight": "size", "baseline": 0.4},
        {"estimand": ["direct", op.Exposure(count=(2, None))], "variance": "jackknife"},
        {"design": op.Blocked(), "order": 1},
        {"influence": op.Influence.everyone(), "order": 1},
    ],
)
@pytest.mark.parametrize("outcome", ["y", None])
def test_df_and_reliable_are_those_of_transport(network, options, outcome):
    units, question = network
    question = {**question, "target": [0.1, 0.4, 0.55, 1], **options}
    found = units.lazy().offpolicy.diagnose("z", outcome=outcome, **question).collect()
    plain = op.transport(units, outcome or "size", "z", **question)
    shared = [name for name in plain.columns if name in found.columns]
    assert {"df", "reliable", "n", "n_dropped"} < set(shared)
    assert_frame_equal(found[shared], plain[shared])


@pytest.mark.parametrize("baseline", [None, 0.4])
def test_the_supported_range_is_where_transport_is_reliable(network, baseline):
    units, question = network
    question = question | {"by": "side", "baseline": baseline}
    found = op.diagnose(units, "z", target=0.5, **question)
    rows = op.transport(units, "size", "z", target=np.arange(101) / 100, **question)
    ends = (
        rows.filter("reliable")
        .group_by("side", maintain_order=True)
        .agg(supported_low=pl.col("target").min(), supported_high=pl.col("target").max())
    )
    assert ends["supported_high"].max() < 1
    assert_frame_equal(found[ends.columns], ends)


def test_nothing_is_supported_when_everyone_overlaps(network):
    found = op.diagnose(network[0], "z", design=0.4, target=0.4, influence=op.Influence.everyone())
    assert found.select("supported_low", "reliable", "overlap_degree").row(0) == (None, False, 899)


def test_segments_count_overlap_inside_themselves(network):
    units = network[0].with_columns(group=pl.col("unit") // 6)
    influence = op.Influence.from_groups("group")
    found = op.diagnose(units, "z", design=0.4, target=1, influence=influence, by="side")
    assert found["overlap_degree"].to_list() == [3, 1]
    assert found["n_effective"].to_list() == pytest.approx([150, 150])


def test_a_list_of_orders_stacks_the_single_results(network):
    units, question = network
    orders, question = ["own", 2, "complete"], question | {"target": [0.2, 0.7]}
    single = pl.concat(op.diagnose(units, "z", order=order, **question) for order in orders)
    assert_frame_equal(op.diagnose(units, "z", order=orders, **question), single)


def test_past_the_work_limit_the_overlap_is_bounded_from_above(network, monkeypatch):
    units, question = network
    question = question | {"target": 0.5, "variance": None, "order": 1, "omitted": 1}
    exact = op.sensitivity(units, "y", "z", **question)
    monkeypatch.setattr(op.options, "max_work", 10_000)
    with pytest.warns(op.OffPolicyWarning, match="larger than the exact"):
        rough = op.sensitivity(units, "y", "z", **question)
    assert exact["variance_bound"].item() < rough["variance_bound"].item()


@pytest.mark.parametrize(
    "options", [{"order": []}, {"outcome_bound": 0}, {"variance": None}, {"wider": 1}]
)
def test_refusals(network, options):
    with pytest.raises(op.OffPolicyError):
        op.diagnose(network[0].lazy(), "z", target=0.5, **network[1], **options)


@pytest.mark.parametrize("every", [40, 100, 1000])
def test_the_supported_range_allows_for_a_rare_outcome(every):
    sim = op.simulate.experiment(2000, graph="groups")
    units = sim.units.with_columns(rare=pl.col("unit") % every == 0)
    asked = {"design": 0.5, "influence": op.Influence.from_groups("group"), "order": 1}
    found = op.diagnose(units, "z", outcome="rare", target=0.5, **asked)
    along = op.transport(units, "rare", "z", target=[step / 100 for step in range(101)], **asked)
    reliable = along.filter("reliable")["target"]
    assert found["supported_low", "supported_high"].row(0) == (reliable.min(), reliable.max())

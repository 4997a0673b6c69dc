import numpy as np
import polars as pl
import pytest

from polars_offpolicy import Blocked, OffPolicyError, simulate
from polars_offpolicy._question.estimands import Exposure


def test_a_seed_fixes_everything():
    first, again, other = (simulate.experiment(100, noise=1, seed=seed) for seed in (1, 1, 2))
    assert first.units.columns == ["unit", "z", "y"]
    assert first.edges.columns == ["source", "target"]
    assert first.units.equals(again.units)
    assert not first.units.equals(other.units)


def test_a_redraw_changes_only_the_assignment():
    sim = simulate.experiment(100, noise=1, heterogeneity=1)
    again = sim.redraw(1)
    assert not again.units["z"].equals(sim.units["z"])
    assert again.edges is sim.edges
    assert again.truth(0.9) == sim.truth(0.9)
    np.testing.assert_allclose(again.units["y"], sim.outcomes(again.units["z"]))


def test_replicates_average_to_the_truth():
    sim = simulate.experiment(50, design=0.3, outcome="contagion", noise=1, heterogeneity=0.5)
    draws = sim.replicate(4000)
    assert draws.columns == ["draw", "unit", "z", "y"]
    last = draws.filter(draw=3999)
    np.testing.assert_allclose(last["y"], sim.outcomes(last["z"]))
    means = draws.group_by("draw").agg(pl.mean("y"))["y"]
    assert means.mean() == pytest.approx(sim.truth(0.3), abs=4 * means.std() / 4000**0.5)


def test_noise_and_heterogeneity_have_the_stated_size():
    sim = simulate.experiment(5000, noise=2, heterogeneity=0.25)
    assert sim.unit_truths(0).std() == pytest.approx(2, rel=0.05)
    assert sim.unit_truths(1, 0).std() == pytest.approx(4 * 0.25, rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.experiment(graph="lattice"), "'scale_free'"),
        (lambda: simulate.experiment(outcome="quadratic"), "'nonlinear'"),
        (lambda: simulate.experiment(noise=-1), "noise"),
        (lambda: simulate.experiment(seed=None), "seed"),
        (lambda: simulate.experiment(5, graph=simulate.groups(9)), "its own size"),
        (lambda: simulate.experiment(graph=simulate.groups(9).with_columns(y=1)), "column 'y'"),
        (lambda: simulate.experiment(9).outcomes([2] * 9), "0 or 1"),
        (lambda: simulate.experiment(9).truth([0.2, 0.8]), "one call each"),
        (lambda: simulate.experiment(9).truth(Blocked()), "Bernoulli assignment only"),
        (lambda: simulate.experiment(9).truth(1, estimand=Exposure(own=1)), "exposures"),
        (lambda: simulate.experiment(9).truth(1, estimand="total"), "baseline"),
        (lambda: simulate.Contagion(rate=2), "rate"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(OffPolicyError, match=message):
        call()

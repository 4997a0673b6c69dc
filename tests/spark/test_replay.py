"""The rounds in which buckets get their sums, without Spark."""

import numpy as np
import polars as pl
import pytest

rounds = pytest.importorskip("polars_offpolicy.spark._replay")

BUCKETS = [np.array([1.0, 2.0]), np.array([]), np.array([9.0])]


def solved(program):
    """Each bucket's result, and the number of rounds."""
    answers, count, is_open = rounds.Answers(), 0, True
    while is_open:
        replays = [rounds.Replay(answers, {}) for _ in BUCKETS]
        results = [
            replay.run(lambda total=replay.total, values=values: program(total, values))
            for replay, values in zip(replays, BUCKETS, strict=True)
        ]
        report = pl.concat(each.report() for each in replays).group_by("key", "place").sum()
        is_open, count = answers.update(report), count + 1
    return results, count


def test_independent_sums_share_a_round():
    def central_moments(total, values):
        mean = total(values.sum()) / total(len(values))
        return [float(total(((values - mean) ** power).sum())) for power in range(2, 30)]

    results, count = solved(central_moments)
    assert (
        results == [pytest.approx([(-3.0) ** k + (-2.0) ** k + 5.0**k for k in range(2, 30)])] * 3
    )
    assert count == 3


def test_an_answer_to_a_wrong_guess_is_taken_back():
    def above_the_mean(total, values):
        above = total((values > total(values.sum()) / 3).sum())  # NaN compares as False
        if not above > 0:
            raise ValueError(total(1.0))
        return total(above * len(values))

    assert solved(above_the_mean)[0] == [3, 3, 3]


def test_real_nan_does_not_cost_a_round_for_each_sum():
    results, count = solved(lambda total, values: [total(np.nan) for _ in range(20)])
    assert np.isnan(results).all()
    assert count == 2


def test_buckets_that_ask_for_different_sums_are_an_error():
    with pytest.raises(RuntimeError, match="Only 2 of 3 buckets"):
        solved(lambda total, values: total(values.sum()) if len(values) else 0)

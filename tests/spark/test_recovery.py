"""What lets a call outlive an executor. The benchmark loses a real one."""

import pytest


@pytest.mark.parametrize(
    ("message", "runs"),
    [("A shuffle map stage with indeterminate output was failed and retried.", 2), ("No disk", 1)],
)
def test_only_a_query_that_spark_could_not_roll_back_runs_again(spark, monkeypatch, message, runs):
    from polars_offpolicy.spark._frames import to_polars

    frame, tried = spark.range(3), []

    def failing(frame):
        tried.append(frame)
        raise RuntimeError(message)

    monkeypatch.setattr(type(frame), "toArrow", failing)
    with pytest.raises(RuntimeError, match=message):
        to_polars(frame)
    assert len(tried) == runs

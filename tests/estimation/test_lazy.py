"""A LazyFrame call reads nothing until it is collected, and then only what it needs."""

import polars as pl
import pytest
from polars.io.plugins import register_io_source
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.UnreliableWarning")

CALLS = {
    "transport": {"call": op.transport, "by": "segment", "target": [0.2, 0.8]},
    "curve": {"call": op.curve, "estimand": ["mean", "direct"], "target": [0, 0.3, 0.5, 1]},
    "weights": {"call": op.weights, "target": {"few": 0.2, "many": 0.8}},
}


def watched(frame, reads):
    def source(columns, predicate, n_rows, batch_size):
        reads.append(set(columns or frame.columns))
        yield frame.select(columns or frame.columns)

    return register_io_source(source, schema=frame.schema)


@pytest.mark.parametrize("options", CALLS.values(), ids=CALLS)
def test_nothing_is_read_before_collection_and_the_schema_is_known(run, units, edges, options):
    reads = []
    query = run(watched(units, reads), edges=watched(edges, reads), **options)
    expected = run(**options)
    assert isinstance(query, pl.LazyFrame)
    assert query.collect_schema() == expected.schema
    query.explain()
    assert reads == []
    assert_frame_equal(query.collect(), expected)
    assert len(reads) == 2


def test_order_test_is_lazy_too(units, experiment):
    asked = {
        "unit": "unit",
        "influence": experiment.influence,
        "design": 0.5,
        "null": 1,
        "order": 2,
    }
    query = units.lazy().offpolicy.order_test("y", "z", by="segment", **asked)
    expected = units.offpolicy.order_test("y", "z", by="segment", **asked)
    assert query.collect_schema() == expected.schema
    assert_frame_equal(query.collect(), expected)


def test_only_the_needed_columns_are_read(run, units, edges):
    reads = []
    run(watched(units, reads), edges=watched(edges.with_columns(note=1), reads)).collect()
    assert reads == [{"unit", "y", "z"}, {"source", "target"}]
    run(watched(units, reads), None, call=op.weights).select("group", "weight").collect()
    assert reads[-1] == {"unit", "z", "group"}


def test_later_filters_and_limits_leave_the_neighbours_alone(run, units):
    rows, query = run(call=op.weights), run(units.lazy(), call=op.weights)
    assert_frame_equal(query.filter(segment=1).collect(), rows.filter(segment=1))
    assert_frame_equal(
        query.filter(segment=1).head(5).select("weight").collect(),
        rows.filter(segment=1).head(5).select("weight"),
    )
    assert_frame_equal(query.head(5).collect(), rows.head(5))
    assert query.select(pl.len()).collect().item() == 2000
    assert_frame_equal(
        run(units.lazy(), by="segment").filter(segment=1).collect(),
        run(by="segment").filter(segment=1),
    )


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
def test_sinks_and_concurrent_collection(run, units, edges, tmp_path, engine):
    units.write_parquet(tmp_path / "units.parquet")
    scan, targets = pl.scan_parquet(tmp_path / "units.parquet"), [step / 10 for step in range(10)]
    queries = [run(scan, edges=edges.lazy(), target=target) for target in targets]
    expected = pl.concat(run(target=target) for target in targets)
    assert_frame_equal(pl.concat(pl.collect_all(queries, engine=engine)), expected)
    pl.concat(queries).sink_parquet(tmp_path / "result.parquet")
    assert_frame_equal(pl.read_parquet(tmp_path / "result.parquet"), expected)


def test_errors_keep_their_type_and_schema_errors_come_at_once(run, units):
    with pytest.raises(op.OffPolicyError, match="no column"):
        run(units.lazy(), "revenue")
    query = run(units.lazy().with_columns(pl.col("z") + 1))
    with pytest.raises(op.OffPolicyError, match="two arms"):
        query.collect()

import polars_offpolicy.spark as ops
from tests import manual
from tests.test_docstrings import run_examples


def test_the_guide_runs_and_collects_only_small_tables(spark, monkeypatch):
    kind, collected = type(spark.range(1)), []
    to_arrow = kind.toArrow

    def watched(frame):
        table = to_arrow(frame)
        collected.append(table.num_rows)
        return table

    monkeypatch.setattr(kind, "toArrow", watched)
    for name in ("collect", "toPandas", "toLocalIterator"):
        monkeypatch.setattr(kind, name, None)
    monkeypatch.setattr("pyspark.sql.SparkSession.Builder.getOrCreate", lambda _: spark)
    names = {}
    for example in manual.examples(manual.DOCS / "spark.md", "python"):
        exec(example.code, names)
    for call in (ops.transport, ops.weights):
        run_examples(call.__name__, call)
    assert names["result"]["n"].to_list() == [2000, 2000]
    assert names["weighted"].columns[-3:] == ["weight", "weight_variance", "influence_size"]
    assert max(collected) == 1  # one row of sums for each check, and the result

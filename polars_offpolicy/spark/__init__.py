"""`transport` and `weights` for Spark DataFrames. Needs the `spark` extra."""

from polars_offpolicy._errors import import_extra

for _module in ("pyspark", "pyarrow", "pandas"):
    import_extra(_module, "spark")

from polars_offpolicy.spark._calls import transport, weights  # noqa: E402

__all__ = ["transport", "weights"]

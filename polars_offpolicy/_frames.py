"""Tables of other libraries, as Polars frames."""

from __future__ import annotations

from typing import Any, Protocol

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples


class ArrowTable(Protocol):
    """A table with the Arrow stream interface, as those of pandas, PyArrow and DuckDB have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


IntoFrame = pl.DataFrame | pl.LazyFrame | ArrowTable


def as_polars(given: Any) -> Any:
    """A pandas or Arrow table as a DataFrame, and anything else as it is."""
    kinds = {f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(given).__mro__}
    if "pandas.DataFrame" in kinds:
        return _from_pandas(given)
    # A Spark table may not fit on one machine, and a series is no table.
    if any(kind.startswith(("polars.", "pyspark.", "pandas.")) for kind in kinds):
        return given
    if not hasattr(type(given), "__arrow_c_stream__") or "pyarrow.ChunkedArray" in kinds:
        return given
    try:
        frame = pl.DataFrame(given)
    except (Exception, pl.exceptions.PanicException) as error:
        raise OffPolicyError(
            f"This {type(given).__name__} cannot be converted to Polars ({error}). Select only "
            "the columns that are needed."
        ) from error
    return pl.DataFrame(map(_without_extension, frame))


def _without_extension(column: pl.Series) -> pl.Series:
    return column.ext.storage() if isinstance(column.dtype, pl.BaseExtension) else column


def _from_pandas(frame: Any) -> pl.DataFrame:
    """The columns, after the index levels that have names of their own. NaN becomes null."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name).to_series()) for name in levels]
    columns += frame.items()
    names = pl.Series([str(name) for name, _ in columns], dtype=pl.String)
    if names.is_duplicated().any():
        repeated = names.filter(names.is_duplicated()).unique(maintain_order=True)
        raise OffPolicyError(
            f"The pandas table has several columns named {examples(repeated)}. Rename or drop one."
        )
    return pl.DataFrame([_from_series(values).alias(str(name)) for name, values in columns])


def _from_series(values: Any) -> pl.Series:
    if values.dtype.name == "category":
        values = values.astype(object)
    try:
        return _without_extension(pl.from_pandas(values.rename("values")))
    except (Exception, pl.exceptions.PanicException):
        # PyArrow is absent, or the column mixes types, which must not matter if it is not used.
        cells = values.astype(object).where(values.notna(), None).tolist()
    try:
        return pl.Series(cells)
    except (TypeError, ValueError, OverflowError):
        return pl.Series([None if cell is None else str(cell) for cell in cells])

"""Tables of other libraries as Polars frames, and the entry that every public call shares."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, Protocol, TypeVar
from uuid import UUID

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._forks import refuse_forked_worker

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_UUID_PARTS = r"^(.{8})(.{4})(.{4})(.{4})(.{12})$"


class ArrowTable(Protocol):
    """A table with the Arrow stream interface, as those of pandas, PyArrow and DuckDB have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


IntoFrame = pl.DataFrame | pl.LazyFrame | ArrowTable


def accepts_tables(call: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Give a public call each of its tables as a Polars frame, once it is safe to use Polars."""

    @functools.wraps(call)
    def entry(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        refuse_forked_worker()
        converted: Any = {name: as_polars(value) for name, value in options.items()}
        return call(*map(as_polars, arguments), **converted)

    return entry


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
    return pl.DataFrame(map(without_extension, frame))


def bytes_as_text(ids: pl.Series) -> pl.Series:
    """Binary ids as they are written: hexadecimal, with a UUID's hyphens if they are as long."""
    ids = without_extension(ids)
    if ids.dtype != pl.Binary:
        return ids
    with suppress(pl.exceptions.ComputeError, pl.exceptions.InvalidOperationError):
        if not (text := ids.cast(pl.String)).str.contains(r"[\x00-\x1f]").any():
            return text  # some writers store text as bytes
    return ids.bin.encode("hex").str.replace(_UUID_PARTS, "$1-$2-$3-$4-$5")


def without_extension(column: pl.Series) -> pl.Series:
    """A column of an Arrow extension type, such as UUID, as the values that it stores."""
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
    if values.dtype == object and isinstance(next(iter(values.dropna()), None), UUID):
        values = values.map(str, na_action="ignore")
    try:
        return without_extension(pl.Series(pl.from_pandas(values.rename("values"))))
    except (Exception, pl.exceptions.PanicException):
        # PyArrow is absent, or the column mixes types, which must not matter if it is not used.
        cells = values.astype(object).where(values.notna(), None).tolist()
    try:
        return pl.Series(cells)
    except (TypeError, ValueError, OverflowError):
        return pl.Series([None if cell is None else str(cell) for cell in cells])

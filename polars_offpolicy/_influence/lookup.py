"""Finding the unit that each id names."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints


class Lookup:
    """Distinct ids, each within its experiment."""

    def __init__(self, ids: pl.Series, experiment: Ints | None) -> None:
        self._units = pl.DataFrame({"id": ids, "unit": np.arange(len(ids), dtype=np.int32)})
        if experiment is not None:
            self._units = self._units.with_columns(experiment=experiment)

    def units(self, ids: pl.Series, experiment: pl.Series | None) -> Ints:
        """The position of each id, or -1. The ids have the type of the table's, and no nulls."""
        wanted = pl.DataFrame({"id": ids})
        if experiment is not None:
            wanted = wanted.with_columns(experiment=experiment)
        found = wanted.join(self._units, on=wanted.columns, how="left", maintain_order="left")
        return found["unit"].fill_null(-1).to_numpy(writable=True)

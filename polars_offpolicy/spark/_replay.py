"""Running one program in every bucket, as if each could ask for sums over all of them.

Spark's tasks cannot wait for one another, so the program runs in rounds. A request that has no
answer yet gets NaN, and the program goes on. All requests that are free of NaN are then answered
together, and the next round starts over. An answer stands only once its request, and every
earlier one, has come again with the same checksum, so a wrong guess costs a round and no more.
"""

from __future__ import annotations

import traceback
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._errors import OffPolicyError

# Before the places of a request's total: a count of 1, its checksum, any NaN, and its position.
_HEADER = range(-4, 0)
REPORT = "key string, place long, value double"


class Request(NamedTuple):
    """The driver gets the sum of `total`. Requests of other kinds have a `load` for their route."""

    checksum: int
    has_nan: bool
    total: Floats
    load: Any


@dataclass
class Answers:
    """By request, the checksum that was answered and the total, as its places and values."""

    checksums: dict[str, float] = field(default_factory=dict)
    totals: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set)
    _is_nan_real: bool = False

    def update(self, report: pl.DataFrame) -> list[str]:
        """Take in the sum of a round's reports, and return the requests that it answers."""
        found = {
            key: (each["place"].to_numpy(), each["value"].to_numpy())
            for (key,), each in report.sort("place").partition_by("key", as_dict=True).items()
        }
        answered, is_sure, n_buckets = [], True, found.pop("")[1][0]
        for key in sorted(found, key=lambda key: found[key][1][3] / found[key][1][0]):
            places, values = found[key]
            count, checksum, has_nan, _ = values[: len(_HEADER)]
            if is_sure and count != n_buckets:
                raise RuntimeError(f"Only {count:.0f} of {n_buckets:.0f} buckets asked for {key}.")
            if is_sure:
                self.settled.add(key)
                self._is_nan_real |= has_nan > 0  # as after an overflow
            if self.checksums.get(key) != checksum:
                self.totals.pop(key, None)
                self.checksums.pop(key, None)
                if count == n_buckets and (self._is_nan_real or not has_nan):
                    self.checksums[key] = checksum
                    self.totals[key] = places[len(_HEADER) :], values[len(_HEADER) :]
                    answered.append(key)
                is_sure = False
        return answered


class Replay:
    """One run of a program in one bucket. `received` holds the answers that are not totals."""

    def __init__(self, answers: Answers, received: dict[str, Floats]) -> None:
        self._answers, self._received = answers, received
        self._times: Counter[str] = Counter()
        self.requests: dict[str, Request] = {}

    def run(self, program: Callable[[], Any]) -> Any:
        """The program's result or its error, which mean nothing until every answer is settled."""
        try:
            with np.errstate(all="ignore"):
                return program()
        except Exception as error:
            if isinstance(error, OffPolicyError) or self.requests:
                return error
            raise

    def total(self, values: Any) -> Floats:
        """The sum of an array over the buckets."""
        key = self._ask("total", values, values, None)
        if key not in self._answers.totals:
            return np.full(np.shape(values), np.nan)
        places, sums = self._answers.totals[key]
        total = np.zeros(np.size(values))
        total[places] = sums
        return total.reshape(np.shape(values))

    def routed(
        self, route: str, values: Floats, load: Any, total: Any = (), width: int = 0
    ) -> Floats:
        """An answer for each row of `values`, as wide as they are unless `width` is given."""
        key = self._ask(route, values, total, load)
        shape = (len(values), width) if width else values.shape
        if key in self._answers.totals and len(values) == len(self._received.get(key, ())) > 0:
            return self._received[key].reshape(shape).copy()
        return np.full(shape, np.nan)

    def report(self) -> pl.DataFrame:
        """The requests that are not settled, in a form that adds up over buckets."""
        keys, places, values = [""], [np.zeros(1, np.int64)], [np.ones(1)]  # to count buckets
        for position, (key, each) in enumerate(self.requests.items()):
            filled = np.flatnonzero(each.total)
            keys.append(key)
            places.append(np.append(_HEADER, filled))
            values.append(np.append([1, each.checksum, each.has_nan, position], each.total[filled]))
        names = pl.Series(keys).gather(np.repeat(range(len(keys)), list(map(len, places))))
        return pl.DataFrame({"key": names, "place": np.hstack(places), "value": np.hstack(values)})

    def _ask(self, route: str, values: Floats, total: Any, load: Any) -> str:
        """A key has the route, the width and who asks, so a branch elsewhere does not shift it."""
        stack = takewhile(lambda at: at[0].f_code is not _RUN, traceback.walk_stack(None))
        names = [frame.f_code.co_name for frame, _ in stack]
        width = int(np.prod(np.shape(values)[route != "total" :]))
        place = f"{route} {width} {'<'.join(names[1:5])} {zlib.crc32(str(names).encode())}"
        self._times[place] += 1
        key = f"{place} {self._times[place]}"
        if key not in self._answers.settled:
            values = np.ascontiguousarray(values, dtype=np.float64)
            checksum, total = zlib.crc32(values.ravel().data), np.ravel(total).astype(np.float64)
            self.requests[key] = Request(checksum, bool(np.isnan(values).any()), total, load)
        return key


_RUN = Replay.run.__code__

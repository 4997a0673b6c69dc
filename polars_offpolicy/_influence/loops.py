"""The compiled loops behind `Sets`. Each fills the slice `start:stop` of its last argument."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._kernels import kernel, prefetch

_AHEAD = 24
_SHORT_SET = 32
_BATCH = 512


@kernel
def count_members(start: int, stop: int, members: Ints, sizes: Ints) -> None:
    """Count the sets that hold each member."""
    for member in members:
        if start <= member < stop:
            sizes[member] += 1


@kernel
def place_holders(
    start: int, stop: int, offsets: Ints, members: Ints, cursor: Ints, holders: Ints
) -> None:
    """List the sets that hold each member."""
    for holder in range(len(offsets) - 1):
        for entry in range(offsets[holder], offsets[holder + 1]):
            member = members[entry]
            if start <= member < stop:
                holders[cursor[member]] = holder
                cursor[member] += 1


@kernel
def sort_sets(start: int, stop: int, offsets: Ints, members: Ints, sizes: Ints) -> None:
    """Move each set's distinct members to its front, in order, and count them."""
    for index in range(start, stop):
        first, end = offsets[index], offsets[index + 1]
        if end - first > _SHORT_SET:
            members[first:end].sort()
        else:
            for entry in range(first + 1, end):
                member, place = members[entry], entry
                while place > first and members[place - 1] > member:
                    members[place] = members[place - 1]
                    place -= 1
                members[place] = member
        kept = min(first + 1, end)
        for entry in range(first + 1, end):
            if members[entry] != members[kept - 1]:
                members[kept] = members[entry]
                kept += 1
        sizes[index] = kept - first


@kernel
def close_gaps(offsets: Ints, kept: Ints, members: Ints) -> None:
    """Shift the front of each set to its new offset."""
    for index in range(len(kept) - 1):
        old, new = np.uint64(offsets[index]), np.uint64(kept[index])
        for place in range(np.uint64(kept[index + 1] - kept[index])):
            members[new + place] = members[old + place]


@kernel
def sum_values(
    start: int, stop: int, offsets: Ints, members: Ints, values: Floats, sums: Floats
) -> None:
    """Add up one value per member."""
    last = len(members) - 1
    for index in range(start, stop):
        total = 0.0
        for entry in range(offsets[index], offsets[index + 1]):
            prefetch(values, members[np.uint64(min(entry + 2 * _AHEAD, last))])
            total += values[np.uint32(members[np.uint64(entry)])]
        sums[index] = total


@kernel
def largest_values(
    start: int, stop: int, offsets: Ints, members: Ints, values: Floats, found: Floats
) -> None:
    """The largest value among each set's members."""
    for index in range(start, stop):
        largest = 0.0
        for entry in range(offsets[index], offsets[index + 1]):
            largest = max(largest, values[np.uint32(members[np.uint64(entry)])])
        found[index] = largest


@kernel
def count_flags(
    start: int, stop: int, offsets: Ints, members: Ints, flags: Ints, counts: Ints
) -> None:
    """Differences of a running count, as a loop for each short set would mispredict its end."""
    running = np.empty(offsets[stop] - offsets[start] + 1, dtype=np.int32)
    running[0] = 0
    for low in range(start, stop, _BATCH):
        high = min(low + _BATCH, stop)
        batch, total = members[offsets[low] : offsets[high]], 0
        for place in range(len(batch)):
            total += flags[np.uint32(batch[place])]
            running[place + 1] = total
        for index in range(low, high):
            first, end = offsets[index] - offsets[low], offsets[index + 1] - offsets[low]
            counts[index] = running[np.uint64(end)] - running[np.uint64(first)]


@kernel
def sum_rows(
    start: int, stop: int, offsets: Ints, members: Ints, values: Floats, sums: Floats
) -> None:
    """Add up one row per member, four columns at a time so that the totals stay in registers."""
    width, last = values.shape[1], len(members) - 1
    for index in range(start, stop):
        for first in range(0, width, 4):
            end = min(first + 3, width - 1)
            a, b = np.uint64(first), np.uint64(min(first + 1, end))
            c, d = np.uint64(min(first + 2, end)), np.uint64(end)
            sum_a = sum_b = sum_c = sum_d = 0.0
            for entry in range(offsets[index], offsets[index + 1]):
                upcoming = members[np.uint64(min(entry + 2 * _AHEAD, last))] * width
                prefetch(values, upcoming + first)
                prefetch(values, upcoming + end)
                member = np.uint32(members[np.uint64(entry)])
                sum_a += values[member, a]
                sum_b += values[member, b]
                sum_c += values[member, c]
                sum_d += values[member, d]
            sums[index, a], sums[index, b] = sum_a, sum_b
            sums[index, c], sums[index, d] = sum_c, sum_d


@kernel
def add_by_code(codes: Ints, rows: Floats, sums: Floats) -> None:
    """Add each row to the sum of its code."""
    for row in range(len(codes)):
        for column in range(rows.shape[1]):
            sums[codes[row], column] += rows[row, column]


@kernel
def find_entries(
    start: int, stop: int, offsets: Ints, keys: Ints, sets: Ints, wanted: Ints, entries: Ints
) -> None:
    """Binary search in sorted sets."""
    for query in range(start, stop):
        low, end = offsets[sets[query]], offsets[sets[query] + 1]
        high = end
        while low < high:
            middle = (low + high) // 2
            if keys[middle] < wanted[query]:
                low = middle + 1
            else:
                high = middle
        entries[query] = low if low < end and keys[low] == wanted[query] else -1

"""From pairs of unit numbers to sorted adjacency lists without repeats.

Writing each edge straight to its unit's list would miss the cache every time. Edges go first to
buckets of consecutive units, as 32-bit keys that hold the unit's place in the bucket above the
member. A radix sort then orders a whole bucket at once, inside the cache.
"""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Ints, offsets_of
from polars_offpolicy._influence.loops import close_gaps
from polars_offpolicy._kernels import kernel, run_chunks

_KEYS_PER_BUCKET = 2**16
_EDGES_PER_SLICE = 2**18
_MOST_SLICES = 32
_TASK = "Building the network"


def adjacency_lists(source: Ints, target: Ints, count: int, directed: bool) -> tuple[Ints, Ints]:
    """Offsets and members, where each unit lists itself and the sources of its edges."""
    steps = (1 if directed else 2) * len(source) + count
    member_bits = max(count - 1, 1).bit_length()
    place_bits = min(32 - member_bits, (count * _KEYS_PER_BUCKET // max(steps, 1)).bit_length())
    first_unit = np.append(np.arange(0, count, 1 << place_bits), count)
    n_buckets = len(first_unit) - 1

    # Each slice of the edges fills its own part of every bucket, so threads never meet.
    n_slices = min(len(source) // _EDGES_PER_SLICE + 1, _MOST_SLICES)
    slices = np.linspace(0, len(source), n_slices + 1).astype(np.int64)
    edges = (slices, source, target, not directed, place_bits)
    counts = np.zeros((n_slices, n_buckets), dtype=np.int64)
    run_chunks(_count_keys, n_slices, *edges, counts, steps=steps, task=_TASK)
    bounds = offsets_of(counts.sum(axis=0) + np.diff(first_unit))
    cursors = bounds[:-1] + np.diff(first_unit) + np.cumsum(counts, axis=0) - counts
    keys = np.empty(bounds[-1], dtype=np.uint32)
    run_chunks(_write_keys, n_slices, *edges, member_bits, cursors, keys, steps=steps, task=_TASK)

    sizes = np.zeros(count, dtype=np.int32)
    buckets = (bounds, first_unit, member_bits, member_bits + place_bits)
    run_chunks(_sort_buckets, n_buckets, *buckets, keys, sizes, steps=4 * steps, task=_TASK)
    offsets, members = offsets_of(sizes), keys.view(np.int32)
    if offsets[-1] < len(members):
        close_gaps(bounds, offsets[first_unit], members)
    return offsets, members[: offsets[-1]]


@kernel
def _count_keys(
    start: int,
    stop: int,
    slices: Ints,
    source: Ints,
    target: Ints,
    mirror: bool,
    place_bits: int,
    counts: Ints,
) -> None:
    for index in range(start, stop):
        count = counts[index]
        for edge in range(np.uint64(slices[index]), np.uint64(slices[index + 1])):
            tail, head = source[edge], target[edge]
            if tail >= 0 and head >= 0:
                count[np.uint64(head >> place_bits)] += 1
                if mirror:
                    count[np.uint64(tail >> place_bits)] += 1


@kernel
def _write_keys(
    start: int,
    stop: int,
    slices: Ints,
    source: Ints,
    target: Ints,
    mirror: bool,
    place_bits: int,
    member_bits: int,
    cursors: Ints,
    keys: Ints,
) -> None:
    place_mask = (1 << place_bits) - 1
    for index in range(start, stop):
        cursor = cursors[index]
        for edge in range(np.uint64(slices[index]), np.uint64(slices[index + 1])):
            tail, head = source[edge], target[edge]
            if tail >= 0 and head >= 0:
                bucket = np.uint64(head >> place_bits)
                keys[np.uint64(cursor[bucket])] = (head & place_mask) << member_bits | tail
                cursor[bucket] += 1
                if mirror:
                    bucket = np.uint64(tail >> place_bits)
                    keys[np.uint64(cursor[bucket])] = (tail & place_mask) << member_bits | head
                    cursor[bucket] += 1


@kernel
def _sort_buckets(
    start: int,
    stop: int,
    bounds: Ints,
    first_unit: Ints,
    member_bits: int,
    key_bits: int,
    keys: Ints,
    sizes: Ints,
) -> None:
    """Add each unit's own key, sort by three digits from the lowest, and unpack."""
    longest, digit_bits = 0, (key_bits + 2) // 3
    for bucket in range(start, stop):
        longest = max(longest, bounds[bucket + 1] - bounds[bucket])
    spare = np.empty(longest, dtype=np.uint32)
    cursor = np.empty(1 << digit_bits, dtype=np.uint64)
    for bucket in range(start, stop):
        own = keys[bounds[bucket] : bounds[bucket + 1]]
        first, end, other = first_unit[bucket], first_unit[bucket + 1], spare[: len(own)]
        for unit in range(first, end):
            own[unit - first] = (unit - first) << member_bits | unit
        _sort_by_digit(own, 0, cursor, other)
        _sort_by_digit(other, digit_bits, cursor, own)
        _sort_by_digit(own, 2 * digit_bits, cursor, other)
        _unpack_distinct(other, member_bits, own, sizes[first:end])


@kernel
def _sort_by_digit(keys: Ints, shift: int, cursor: Ints, ordered: Ints) -> None:
    mask, total = len(cursor) - 1, np.uint64(0)
    cursor[:] = 0
    for entry in range(len(keys)):
        cursor[np.uint64(keys[entry] >> shift & mask)] += np.uint64(1)
    for value in range(len(cursor)):
        cursor[value], total = total, total + cursor[value]
    for entry in range(len(keys)):
        digit = np.uint64(keys[entry] >> shift & mask)
        ordered[cursor[digit]] = keys[entry]
        cursor[digit] += np.uint64(1)


@kernel
def _unpack_distinct(keys: Ints, member_bits: int, members: Ints, sizes: Ints) -> None:
    """List the members of the distinct keys, and count them by unit."""
    kept, previous = np.uint64(0), np.int64(-1)
    for entry in range(len(keys)):
        key = np.int64(keys[entry])
        members[kept] = key & ((1 << member_bits) - 1)
        kept += np.uint64(key != previous)
        sizes[np.uint64(key >> member_bits)] = kept
        previous = key
    for place in range(len(sizes) - 1, 0, -1):
        sizes[place] -= sizes[place - 1]

"""What is wrong with an input, from a count and a few examples. Both engines find those."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from polars_offpolicy._errors import (
    DroppedRowsWarning,
    OffPolicyError,
    at_rows,
    counted,
    examples,
    warn,
)
from polars_offpolicy._parts import NULL, api, arg, phrase
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.influence import Network
from polars_offpolicy._question.question import Policy


@dataclass(frozen=True)
class Faulty:
    """How many rows, units, ids or edges have a fault, and the first few. Spark has no `rows`."""

    count: int
    first: Iterable[object] = ()
    rows: Iterable[int] | None = None

    def as_rows(self) -> str:
        """For example "2 rows: inf, inf (at index 4, 9)"."""
        shown, place = examples(self.first), "" if self.rows is None else f" ({at_rows(self.rows)})"
        return counted(self.count, "row") + (shown and f": {shown}") + place

    def as_units(self) -> str:
        """For example "2 units (15, 43)". Units without ids are rows."""
        shown = examples(self.first)
        return f"{counted(self.count, 'unit')} ({shown})" if shown else self.as_rows()


def no_rows() -> OffPolicyError:
    return OffPolicyError("The table has no rows. Check the filter or query that produced it.")


def all_null(column: Column, n_rows: int) -> OffPolicyError:
    return OffPolicyError(
        f"The {column} is {NULL} or NaN in all {counted(n_rows, 'row')}. Check the join or query "
        "that produced it."
    )


def bad_rows(column: Column, rows: Faulty, fault: str, remedy: str) -> OffPolicyError:
    return OffPolicyError(f"The {column} is {fault} in {rows.as_rows()}. {remedy}.")


def infinite(column: Column, rows: Faulty) -> OffPolicyError:
    return bad_rows(column, rows, "infinite", f"Correct them, or set them to {NULL}")


def not_probability(column: Column, rows: Faulty) -> OffPolicyError:
    return bad_rows(column, rows, "outside [0, 1]", "A probability is a share, so write 50% as 0.5")


def null_id(column: Column, rows: Faulty) -> OffPolicyError:
    return bad_rows(column, rows, NULL, "Give each row an id, or remove those rows")


def rounded_ids(name: str, dtype: object, ids: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The {name} has {counted(ids.count, 'id')} too large for {phrase(dtype)} to hold exactly: "
        f"{examples(ids.first)}. They may already be rounded; read them again "
        f"{phrase('as integers or text')}."
    )


def fractional_ids(name: str, ids: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The {name} has {counted(ids.count, 'id')} with a fraction: {examples(ids.first)}. Ids "
        "must be whole numbers or text."
    )


def unclear_ids(name: str, ids: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The {name} is text and must be matched with numbers, but {counted(ids.count, 'id')} "
        f"cannot be read as one number exactly: {examples(ids.first)}. Read both as text, or "
        "convert this column to an integer type if the spelling does not matter."
    )


def repeated_rows(column: Column, units: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The {column} has repeated rows for {units.as_units()}. Aggregate to one row per unit, or "
        f"name the columns that tell the rows apart in {arg('by')} or {arg('experiment')}."
    )


def two_values(column: Column, units: Faulty) -> OffPolicyError:
    noun = "treatments" if column.role == "treatment" else "values"
    return OffPolicyError(
        f"The {column} gives two {noun} to {units.as_units()}. A unit has one in each experiment: "
        f"correct the rows, or name separate experiments in {arg('experiment')}."
    )


def null_group(column: Column, units: Faulty) -> OffPolicyError:
    remedy = "Give each a group, if need be one of its own"
    if column.role in ("influence", "wider"):
        remedy += f", or give {arg('null_groups', 'alone')} with {api('Influence.from_groups')}"
    return OffPolicyError(f"The {column} is {NULL} for {units.as_units()}. {remedy}.")


def null_probability(column: object, units: Faulty) -> OffPolicyError:
    remedy = "Give each randomized unit a probability"
    return OffPolicyError(f"The {column} is {NULL} for {units.as_units()}. {remedy}.")


def forbidden_treatment(treatment: Column, units: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The {treatment} gives {units.as_units()} a treatment that {arg('design')} forbids: "
        "treated with probability 0, or untreated with probability 1. Correct the probabilities, "
        "and use the treatment as assigned rather than as taken up."
    )


def none_randomized(treatment: Column, reason: str, units: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"No unit was randomized: all {units.as_units()} {null_treatment(treatment)} or {reason}. "
        f"Check {arg('design')}."
    )


def held(reason: str, units: Faulty) -> OffPolicyError:
    """`reason` is from `null_treatment` or `moved_by`."""
    return OffPolicyError(
        f"The experiment cannot say what another treatment would do for {units.as_units()}: they "
        f"{reason}. Pass {arg('unrandomized', 'hold')} to keep them as they were under every "
        "policy, or correct their rows."
    )


def null_treatment(treatment: Column) -> str:
    return f"have {phrase('a null')} {treatment}"


def moved_by(reason: str, policy: Policy | None = None) -> str:
    return (
        f"{reason}, which {f'policy {policy.label!r}' if policy else 'this estimand'} would change"
    )


def outsiders(unit: str, ids: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"The influence sets hold {counted(ids.count, 'id')} not in the {unit}: "
        f"{examples(ids.first)}. Add a row with its treatment for each (the outcome may be "
        f"{NULL}), or pass {arg('unrandomized', 'hold')} to keep them as they were under every "
        f"policy. To analyse a subset, use {arg('by')} rather than a filter."
    )


def unmatched_edges(unit: str, ids: Iterable[object], edges: Faulty) -> OffPolicyError:
    return OffPolicyError(
        f"None of the {counted(edges.count, 'edge')} matches two units of the table. The edges "
        f"start {examples(edges.first)}, and the {unit} has {examples(ids)}. Check that both use "
        "the same ids, spelled alike."
    )


def check_null_edges(network: Network, broken: Faulty, n_whole: int) -> None:
    described = (
        f"{counted(broken.count, 'edge')} with {phrase('a null')} {network.source.label!r} or "
        f"{network.target.label!r}: {examples(broken.first)}"
    )
    if not n_whole:
        raise OffPolicyError(f"The edge table has only {described}. Check the id columns.")
    remedy = "They tie no two units; drop them first to silence this"
    warn(f"Left out {described}. {remedy}.", DroppedRowsWarning)


def warn_of_no_edges() -> None:
    remedy = f"If that is meant, pass {arg('influence', None)}"
    warn(f"The edge table has no rows, so no unit affects another. {remedy}.")

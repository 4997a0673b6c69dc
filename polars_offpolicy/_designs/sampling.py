"""Drawing assignments for a table that has no treatments yet."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints, first_of
from polars_offpolicy._designs.arms import ArmsRandomization
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._designs.registry import randomization_of
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.arms import Label, arm_name
from polars_offpolicy._question.columns import Columns, IntoColumn, IntoColumns
from polars_offpolicy._question.designs import SUM_TOLERANCE, Design, probability_of
from polars_offpolicy._question.estimands import is_whole

IntoProbabilities: TypeAlias = float | IntoColumn | pl.Series | Floats | Sequence[float]


def sampler(
    units: pl.DataFrame, design: IntoProbabilities | Design, share: IntoProbabilities | None
) -> Sampler:
    """Check a design once, for many draws. Under several arms a draw holds their labels."""
    if share is not None and not takes_share(design):
        raise OffPolicyError(
            f"{arg('share')} is for {api('Blocked')}. Other designs carry their own probabilities."
        )
    draws = randomization_of(design).sampler
    if not isinstance(design, Design):
        return draws(design, group_codes(units, None), probabilities(units, design, "design"))
    if design._arms is not None:
        return _arm_sampler(units, design._arms)
    design._require_share(isinstance(share, str | pl.Expr) or is_array(share))
    role, given = ("share", share) if design._takes_share else ("probability", design._probability)
    group = group_codes(units, design.by)
    p = per_cluster(probabilities(units, 0.5 if given is None else given, role), group, role)[group]
    if design._clusters is None:
        return draws(design, group, p)
    cluster = group_codes(units, design._clusters)
    block = per_cluster(group * 1.0, cluster, "by").astype(np.int64)
    by_cluster = draws(design, block, p[first_of(cluster)])
    return lambda rng: by_cluster(rng)[cluster]


def _arm_sampler(units: pl.DataFrame, arms: Mapping[Label, float | IntoColumn]) -> Sampler:
    p = np.stack([probabilities(units, each, "design") for each in arms.values()], axis=1)
    if wrong := int((np.abs(p.sum(axis=1) - 1) > SUM_TOLERANCE).sum()):
        raise OffPolicyError(
            f"The probabilities of the arms in {arg('design')} do not add up to 1 for "
            f"{counted(wrong, 'unit')}. List every arm, control included."
        )
    has_text = any(isinstance(label, str) for label in arms)
    labels = np.array([arm_name(label) if has_text else label for label in arms])
    codes = ArmsRandomization.sampler(None, group_codes(units, None), p)
    return lambda rng: labels[codes(rng)]


def takes_share(design: object) -> bool:
    """Whether a simulation of this design can be told the share to treat."""
    return isinstance(design, Design) and design._takes_share


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream for each purpose, so that one seed never ties the graph to the treatments."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), whole(seed, "seed", 0)])


def whole(value: int, name: str, least: int) -> int:
    """An argument that must be a whole number."""
    if not is_whole(value, least):
        raise OffPolicyError(
            f"{arg(name)} is {literal(value)}; it must be a whole number from {least} up."
        )
    return int(value)


def is_array(given: object) -> bool:
    """Whether a policy lists a value for each unit."""
    return isinstance(given, pl.Series | np.ndarray | list | tuple)


def probabilities(units: pl.DataFrame, given: IntoProbabilities, role: str) -> Floats:
    """Each unit's probability."""
    if isinstance(given, str | pl.Expr):
        column = Columns(units, "units table").one(given, role)
        given = units.with_columns(value=column.expression)["value"]
    if not is_array(given):
        return np.full(units.height, probability_of(given, role))
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OffPolicyError(f"{arg(role)} must hold numbers, one for each unit.") from None
    if values.shape != (units.height,):
        raise OffPolicyError(
            f"{arg(role)} has shape {values.shape} for {counted(units.height, 'unit')}. Give one "
            "number, or one for each unit; several policies take one call each."
        )
    faulty = values[~((values >= 0) & (values <= 1))]
    if len(faulty):
        raise OffPolicyError(
            f"{arg(role)} has {counted(len(faulty), 'value')} missing or outside [0, 1]: "
            f"{examples(faulty[:6].tolist())}."
        )
    return values


def group_codes(units: pl.DataFrame, by: IntoColumns | None) -> Ints:
    """Each unit's group, numbered from 0."""
    columns = Columns(units, "units table").many(by, "by")
    if not columns:
        return np.zeros(units.height, dtype=np.int64)
    keys = units.with_columns(key=pl.struct(c.expression.alias(c.key) for c in columns))["key"]
    for column in columns:
        if missing := keys.struct.field(column.key).null_count():
            raise OffPolicyError(
                f"The {column} has {counted(missing, 'null')}. Give each unit a group."
            )
    return keys.rank("dense").to_numpy().astype(np.int64) - 1


def per_cluster(values: Floats, clusters: Ints, role: str) -> Floats:
    """The one probability of each cluster or block."""
    shared = np.zeros(clusters.max() + 1)
    shared[clusters] = values
    if mixed := len(np.unique(clusters[shared[clusters] != values])):
        raise OffPolicyError(
            f"{arg(role)} varies inside {counted(mixed, 'group')} of the design. Give all units of "
            "a block or cluster the same value."
        )
    return shared

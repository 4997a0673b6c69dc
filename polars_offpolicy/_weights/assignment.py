"""The design on this table: what was randomized, with what chance, and who is held."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Ints, Values, distinct, first_of, take
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._question.designs import Clustered
from polars_offpolicy._question.question import Policy
from polars_offpolicy._table.blocks import Blocks, read_blocks
from polars_offpolicy._table.mismatch import check_groups, check_shares, group_pairs
from polars_offpolicy._table.table import Table
from polars_offpolicy._weights.seeds import whole_blocks

SAME_POLICY = 1e-12


class Assignment:
    """Treatments by source: a unit or, under a clustered design, a cluster.

    A source that is not `random` is held: it keeps its treatment under every policy, so it
    enters no weight and ties no two units together.
    """

    def __init__(self, table: Table, influence: Sets) -> None:
        self.table = table
        self.influence = influence
        self.blocks: Blocks | None = None
        self.source_of: Ints | None = None
        self.unit_of_source: Ints | None = None
        self._policies: dict[Policy, Values | None] = {}
        question = table.question
        if table.unknown is not None:
            self.refuse_held(table.unknown, f"have a null {question.treatment}")
        if question.design_chance is None:
            self.blocks = read_blocks(table)
            self._stated: Values = self.blocks.chance[self.blocks.of_unit]
        else:
            self._stated = table.chances(question.design_chance)
        self._random_units = self._find_random()
        if isinstance(question.design, Clustered):
            self._lift_to_clusters()
        self.sets = influence if self.source_of is None else influence.merged(self.source_of)
        self.treated: Flags = take(table.treated, self.unit_of_source)
        self.random: Flags | None = take(self._random_units, self.unit_of_source)
        self.chance = self._by_source(self._stated, "design")
        if self.blocks is None:
            self._check_shares()

    @cached_property
    def largest_set(self) -> int:
        """The most sources in any influence set."""
        return int(self.sets.sizes.max())

    @cached_property
    def own_random(self) -> Flags:
        """Whether each unit's own treatment was randomized."""
        if self._random_units is None:
            return np.ones(self.table.n_units, dtype=np.bool_)
        return self._random_units

    @cached_property
    def whole_blocks(self) -> Flags:
        """The blocks that the variance treats as one draw."""
        assert self.blocks is not None
        return whole_blocks(self.blocks, self.table, self.influence)

    def policy(self, policy: Policy) -> Values | None:
        """Each source's chance under a policy; None for a blocked experiment as it was run.

        Equal policies come back as one object, so that their terms can cancel exactly.
        """
        if policy not in self._policies:
            self._policies[policy] = self._resolve(policy)
        return self._policies[policy]

    def refuse_held(self, units: Flags, fault: str, *, own: bool = False) -> None:
        """Raise if these units matter to an average (if `own`, are in it) and may not be held."""
        if self.table.question.unrandomized == "hold" or not units.any():
            return
        averaged = self.table.averaged_units
        units = units & (averaged if own else self.influence.spread(averaged * 1.0) > 0)
        if units.any():
            raise OffPolicyError(
                f"The experiment cannot say what another treatment would do for "
                f'{self.table.name_units(units)}: they {fault}. Pass unrandomized="hold" to '
                "keep them as they were under every policy, or correct their rows."
            )

    @property
    def never_randomized(self) -> str:
        """Why a unit with a known treatment is held, for messages."""
        if self.blocks is None:
            return "have `design` probability 0 or 1"
        return "are in a block where all or none could be treated"

    def _resolve(self, policy: Policy) -> Values | None:
        if policy.chance is None:
            return self.chance if self.blocks is None else None
        chance = self.table.chances(policy.chance)
        if self._random_units is not None:
            moved = ~self._random_units & (np.abs(chance - self.table.treated) > SAME_POLICY)
            fault = f"{self.never_randomized}, which policy {policy.label!r} would change"
            self.refuse_held(moved, fault)
        self._require_known(chance, self._random_units, str(policy.chance))
        chance = self._by_source(chance, "target")
        for known in (self.chance, *self._policies.values()):
            if known is not None and np.all(np.abs(known - chance) <= SAME_POLICY):
                return known
        return chance

    def _find_random(self) -> Flags | None:
        table, chance = self.table, self._stated
        if table.unknown is None and np.ndim(chance) == 0 and 0 < chance < 1:
            return None
        known = np.ones(table.n_units, dtype=np.bool_) if table.unknown is None else ~table.unknown
        self._require_known(chance, known, str(table.question.design_chance))
        forbidden = known & np.where(table.treated, chance == 0, chance == 1)
        if forbidden.any():
            raise OffPolicyError(
                f"The {table.question.treatment} gives {table.name_units(forbidden)} a treatment "
                "that `design` forbids: treated with probability 0, or untreated with "
                "probability 1. Correct the probabilities, and use the treatment as assigned "
                "rather than as taken up."
            )
        random = known & (chance > 0) & (chance < 1)
        if not random.any():
            raise OffPolicyError(
                f"No unit was randomized: all {table.name_units(~random)} have a null "
                f"{table.question.treatment} or {self.never_randomized}. Check `design`."
            )
        return None if random.all() else random

    def _require_known(self, chance: Values, units: Flags | None, column: str) -> None:
        lacking = np.isnan(chance) if units is None else np.isnan(chance) & units
        if lacking.any():
            raise OffPolicyError(
                f"The {column} is null for {self.table.name_units(lacking)}. Give each "
                "randomized unit a probability."
            )

    def _lift_to_clusters(self) -> None:
        table = self.table
        cluster = table.groups(table.question.design_groups, optional=table.unknown)
        if table.unknown is not None:
            cluster = distinct(np.where(table.unknown, cluster.max() + 1, cluster))[1]
        self.source_of, self.unit_of_source = cluster, first_of(cluster)
        self._require_even(
            table.treated,
            cluster,
            f"The {table.question.treatment}",
            "Under op.Clustered a cluster has one treatment. If units were randomized inside "
            "their groups, use op.Blocked or op.Saturation.",
        )
        stated = self._stated if table.unknown is None else np.where(table.unknown, 0, self._stated)
        self._require_even(stated, cluster, "`probability`", "A cluster has one coin.")

    def _by_source(self, chance: Values, role: str) -> Values:
        """One number if the random sources share it. Held ones get a value that is never used."""
        if isinstance(chance, float):
            return chance
        used = chance if self._random_units is None else chance[self._random_units]
        if used.min() == used.max():
            return float(used[0])
        if self._random_units is not None:
            chance = np.where(self._random_units, chance, 0.5)
        groups = self.source_of if self.blocks is None else self.blocks.of_unit
        if groups is not None and role != "design":
            remedy = (
                "Under this design a policy gives one chance to all units of a group. Average "
                "the policy over each group, or choose groups that it does not split."
            )
            self._require_even(chance, groups, "A `target` or `baseline`", remedy)
        return take(chance, self.unit_of_source)

    def _require_even(self, values: Values | Flags, group: Ints, what: str, remedy: str) -> None:
        if isinstance(values, float):
            return
        first = first_of(group)[group]
        uneven = np.unique(first[values != values[first]])
        if len(uneven):
            noun = "cluster" if self.blocks is None else "block"
            groups = self.table.name_groups(uneven, self.table.question.design_groups, noun)
            raise OffPolicyError(f"{what} varies inside {groups}. {remedy}")

    def _check_shares(self) -> None:
        random = None if self.random is None else np.flatnonzero(self.random)
        experiment = take(take(self.table.experiment_of_unit, self.unit_of_source), random)
        noun = "unit" if self.source_of is None else "cluster"
        check_shares(take(self.treated, random), take(self.chance, random), experiment, noun)
        if self.table.question.influence_groups:
            counted = 1.0 if self.random is None else self.random
            deviation = (self.treated - self.chance) * counted
            spread = self.chance * (1 - self.chance) * counted + np.zeros(len(deviation))
            sums = map(self.sets.set_sums, (deviation, deviation**2, spread, spread**2))
            check_groups(*(each.sum() for each in group_pairs(*sums)))

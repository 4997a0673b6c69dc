"""The protocol that every design follows. Nothing outside this folder asks which design it has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, first_of, remember_last, take
from polars_offpolicy._designs import own_treatment
from polars_offpolicy._designs.block_projection import BlockProjection
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._designs.draws import Draws
from polars_offpolicy._designs.layout import Layout
from polars_offpolicy._designs.stages import Stages
from polars_offpolicy._designs.term import score
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sample import LocalSets, Sample
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._parts import arg
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Policy, Question
from polars_offpolicy._table import faults
from polars_offpolicy._table.table import Table

Sampler: TypeAlias = Callable[[np.random.Generator], Flags]

SAME_POLICY = 1e-12


class Randomization(ABC):
    """A design applied to a table. It holds for every assignment that the design could draw.

    A randomization unit is what receives one treatment: a unit, or a cluster. One that is not
    randomized is held: it keeps its treatment under every policy, so it enters no weight and
    makes no two units dependent. `treated` is always an assignment by unit.

    Attributes:
        influence: Each unit's set of units.
        sets: Each unit's set of randomization units.
        group: Each unit's block or cluster, over which a policy must be constant.
        randomization_unit: That of each unit, or None if the units are the randomization units.
        first_unit: One unit of each randomization unit, or None likewise.
        randomized: By randomization unit, or None if all are.
        arm_probabilities: With three arms or more, what the weights read in place of a `layout`.
        stages: Likewise where groups were assigned to arms first.
        blocks: The law of the blocks' treated counts, or None if treatments are independent.
        has_stated_counts: Whether that law is the user's word, and not read from the data.
    """

    group_noun: ClassVar[str] = "block"
    never_randomized: ClassVar[str] = f"have {arg('design')} probability 0 or 1"
    arm_probabilities: Floats | None = None
    stages: Stages | None = None
    has_stated_counts: ClassVar[bool] = False
    blocks: Blocks | None = None

    def __init__(self, table: Table, influence: Sets) -> None:
        self.table, self.influence = table, influence
        self.is_independent = table.question.is_independent
        self.group: Ints | None = None
        self.randomization_unit: Ints | None = None
        self.first_unit: Ints | None = None
        self._policies: dict[Policy, Values | None] = {}
        if table.unknown is not None:
            self.refuse_held(table.unknown, faults.null_treatment(table.question.treatment))
        self._stated = self._read()
        self._randomized_units = self._find_randomized()
        self.sets = self._randomization_sets()
        self.randomized: Flags | None = take(self._randomized_units, self.first_unit)

    # Checks of the data.

    @abstractmethod
    def _read(self) -> Values:
        """Read the design's columns, and return each unit's probability of treatment."""

    def _randomization_sets(self) -> Sets:
        return self.influence

    def indicators(self, treated: Flags) -> list[tuple[str, Flags, Values]]:
        """The arms that `_checks` tests: words for each, who is in it, and the probability."""
        return [("treated", self.drawn(treated), self.probability)]

    def require_own_treatment_apart(self, subject: str) -> None:  # noqa: B027
        """Refuse `subject` if a unit's treatment never moves without another in its set."""

    # Sampling.

    @staticmethod
    @abstractmethod
    def sampler(declared: Any, group: Ints, probability: Floats) -> Sampler:
        """Draws for randomization units, given each one's group and probability or share."""

    def draw(self, rng: np.random.Generator) -> Flags:
        """Another assignment. Held units stay as they were."""
        drawn = take(self._sampler(rng), self.randomization_unit)
        return np.where(self.own_randomized, drawn, self.table.treated)

    def given(self, fixed: Flags) -> tuple[Sampler, list[Values]]:
        """Draws in which the `fixed` randomization units keep their observed treatments.

        With them comes, for each of `indicators`, the others' conditional probability.
        """
        observed, is_fixed = self.table.treated, take(fixed, self.randomization_unit)
        probabilities = [probability for *_, probability in self.indicators(observed)]
        if not fixed.any():
            return self.draw, probabilities
        return lambda rng: np.where(is_fixed, observed, self.draw(rng)), probabilities

    def focal(self, candidates: Ints, rng: np.random.Generator) -> Ints:
        """Which of some randomization units a test of spillover holds fixed: a random half."""
        return rng.permutation(candidates)[: (len(candidates) + 1) // 2]

    # The terms of the weights.

    @abstractmethod
    def layout(self, policies: Sequence[Floats], alone: bool, by_entry: bool) -> Layout:
        """The coarsest cells on which the design and the uneven `policies` are constant.

        `alone` leaves the other members out. `by_entry` asks for the rest of each set even where
        one cell would do.
        """

    def policy(self, policy: Policy) -> Values | None:
        """Each randomization unit's probability; None for a dependent design as it was run.

        Equal policies come back as one object, so that their terms can cancel exactly.
        """
        if policy not in self._policies:
            self._policies[policy] = self._resolve(policy)
        return self._policies[policy]

    # Dependence. The defaults are those of independent treatments.

    def draws(self, sample: Sample, question: Question) -> Draws:
        """The independent draws on which each row depends, as the variance counts them."""
        return Draws(sample.local)

    def independent_sets(self, sample: Sample) -> Sets:
        """Sets such that rows whose sets do not meet are exactly independent."""
        return sample.local.sets

    def strata(self, sample: Sample, question: Question) -> Ints | None:
        """For each row, a positive number if it is centred within its block, and otherwise 0."""
        return None

    def projection(self, local: LocalSets, share: Values) -> BlockProjection | None:
        """What the centring correction needs where treatments are correlated."""
        return None

    def correlate(self, local: LocalSets, by_member: Floats) -> tuple[Floats, Floats]:
        """The treatments' correlation matrix times `by_member`, and its sum over each set."""
        return by_member, local.sets.sizes * 1.0

    def correlate_in_sets(self, by_entry: Floats) -> Floats:
        """Inside each of `sets`, its treatments' correlation matrix times its entries' values."""
        return by_entry

    def joint_draws(self, local: LocalSets, question: Question) -> tuple[Ints, Floats] | None:
        """By member: a number for the members drawn as one with it or -1, and their correlation."""
        return None

    @property
    def own_correlation(self) -> Values:
        """By unit, the sum of its treatment's correlations with the others in its set."""
        return 0.0

    # What all designs share.

    @cached_property
    def set_sizes(self) -> Ints:
        """The number of randomization units in each unit's set."""
        return take(self.sets.sizes, self.sets.set_of)

    @cached_property
    def probability(self) -> Values:
        """Of treatment, by randomization unit."""
        return self._by_randomization_unit(self._stated)

    def observed_probability(self, treated: Flags) -> Floats:
        """By randomization unit, the probability of the treatment that it drew."""
        return np.where(self.drawn(treated), self.probability, 1 - self.probability)

    @cached_property
    def largest_set(self) -> int:
        """The most randomization units in any influence set."""
        return int(self.sets.sizes.max())

    @cached_property
    def own_randomized(self) -> Flags:
        """Whether each unit's own treatment was randomized."""
        if self._randomized_units is None:
            return np.ones(self.table.n_units, dtype=np.bool_)
        return self._randomized_units

    def in_randomization_sets(self, by_entry: Any) -> Floats:
        """From values by entry of `influence` to their sums by entry of `sets`."""
        if self.randomization_unit is None:
            return np.array(by_entry, dtype=np.float64)
        entry = self.influence.entries_in(self.sets, self.randomization_unit)
        return sums_by(entry, by_entry, len(self.sets.members))

    def drawn(self, treated: Flags) -> Flags:
        """By randomization unit, whether the randomization treated it."""
        treated = take(treated, self.first_unit)
        return treated if self.randomized is None else treated & self.randomized

    def in_rarer_arm(self, treated: Flags) -> Flags:
        """By randomization unit, whether it drew the less likely arm; at even odds, treatment."""
        return self.drawn(treated) != np.greater(self.probability, 0.5)

    def sample(self, kept: Flags | None, weight: Floats | None) -> Sample:
        """The `kept` rows of the table, averaged with `weight`."""
        return Sample(self.table, self.sets, self.randomized, kept, weight)

    def refuse_held(self, units: Flags, fault: str, *, own: bool = False) -> None:
        """Raise if these units matter to an average (if `own`, are in it) and may not be held."""
        if self.table.question.unrandomized == "hold" or not units.any():
            return
        averaged = self.table.averaged_units
        units = units & (averaged if own else self.influence.spread(averaged * 1.0) > 0)
        if units.any():
            raise faults.held(fault, self.table.faulty(units))

    @remember_last
    def scores(self, treated: Flags) -> Floats:
        """h_j for each randomization unit, and 0 for a held one."""
        scores = score(self.drawn(treated), self.probability)
        return scores if self.randomized is None else np.where(self.randomized, scores, 0.0)

    @remember_last
    def score_sums(self, treated: Flags) -> Floats:
        """The sum of h_j over each unit's set. Counting is several times faster than adding."""
        p, sets = self.probability, self.sets
        if np.ndim(p) or self.randomized is not None:
            return sets.sum(self.scores(treated))
        return (sets.count(self.drawn(treated)) - p * take(sets.sizes, sets.set_of)) / (p * (1 - p))

    @cached_property
    def _sampler(self) -> Sampler:
        everyone = np.zeros(self.table.n_units, dtype=np.int64)
        group = everyone if self.group is None else self.group
        stated = take(everyone + self._stated, self.first_unit)
        return self.sampler(self.table.question.design, take(group, self.first_unit), stated)

    def _resolve(self, policy: Policy) -> Values | None:
        if policy.probability is None:
            return self.probability if self.is_independent else None
        q, column = self.table.probabilities(policy.probability), policy.probability
        if isinstance(column, Column) and (arms := own_treatment.by_own_treatment(self, column)):
            if not self.is_independent:
                if own_treatment.is_as_run(self.table.question, *arms):
                    return None
                own_treatment.require_marginals(self, column)
            q = np.where(self.own_randomized, arms[0] + self._stated * (arms[1] - arms[0]), q)
        if self._randomized_units is not None:
            moved = ~self._randomized_units & (np.abs(q - self.table.treated) > SAME_POLICY)
            self.refuse_held(moved, faults.moved_by(self.never_randomized, policy))
        self._require_known(q, self._randomized_units, policy.probability)
        if self.group is not None and np.ndim(q):
            remedy = (
                "Under this design a policy gives one probability to all units of a group. Average "
                "the policy over each group, or choose groups that it does not split."
            )
            used = np.where(self.own_randomized, q, 0.5)
            self._require_even(used, self.group, f"A {arg('target')} or {arg('baseline')}", remedy)
        return self._known_policy(self._by_randomization_unit(q), self.probability)

    def _known_policy(self, q: Values, design: Values | None = None) -> Values:
        for known in (design, *self._policies.values()):
            # A matrix is a mix of arms, which no probability of treatment equals.
            is_alike = known is not None and (np.ndim(known) == 2) == (np.ndim(q) == 2)
            if is_alike and np.all(np.abs(np.subtract(known, q)) <= SAME_POLICY):  # type: ignore[arg-type]
                return known  # type: ignore[return-value]
        return q

    def _find_randomized(self) -> Flags | None:
        table, probability = self.table, self._stated
        if table.unknown is None and np.ndim(probability) == 0 and 0 < probability < 1:
            return None
        known = np.ones(table.n_units, dtype=np.bool_) if table.unknown is None else ~table.unknown
        self._require_known(probability, known, table.question.design_probability)
        forbidden = known & np.where(table.treated, probability == 0, probability == 1)
        if forbidden.any():
            raise faults.forbidden_treatment(table.question.treatment, table.faulty(forbidden))
        randomized = known & (probability > 0) & (probability < 1)
        if not randomized.any():
            units = table.faulty(~randomized)
            raise faults.none_randomized(table.question.treatment, self.never_randomized, units)
        return None if randomized.all() else randomized

    def _require_known(self, probability: Values, units: Flags | None, column: object) -> None:
        lacking = np.isnan(probability) if units is None else np.isnan(probability) & units
        if lacking.any():
            raise faults.null_probability(column, self.table.faulty(lacking))

    def _by_randomization_unit(self, probability: Values) -> Values:
        """One number if all the randomized share it. Held ones get a value that is never used."""
        if isinstance(probability, float):
            return probability
        randomized = self._randomized_units
        used = probability if randomized is None else probability[randomized]
        if used.min() == used.max():
            return float(used[0])
        return take(np.where(self.own_randomized, probability, 0.5), self.first_unit)

    def _require_even(self, values: Values | Ints, group: Ints, what: str, remedy: str) -> None:
        if isinstance(values, float):
            return
        first = first_of(group)[group]
        uneven = np.unique(first[values != values[first]])
        if len(uneven):
            question, is_cluster = self.table.question, group is self.randomization_unit
            columns = question.design_clusters if is_cluster else question.design_groups
            noun = "cluster" if is_cluster else self.group_noun
            groups = self.table.name_groups(uneven, columns, noun)
            raise OffPolicyError(f"{what} varies inside {groups}. {remedy}")

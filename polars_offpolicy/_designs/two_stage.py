"""Two-stage randomization: groups to arms, then units inside each group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Floats,
    Ints,
    Values,
    classify,
    first_of,
    positions,
    take,
)
from polars_offpolicy._designs.arms import Arms
from polars_offpolicy._designs.blocked import BlockRandomization
from polars_offpolicy._designs.blocks import Blocks, CountSampler
from polars_offpolicy._designs.exchangeable import ExchangeableRandomization
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._designs.stage_draws import StageDraws
from polars_offpolicy._designs.stages import Stages
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._influence.sample import LocalSets, Sample
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import NULL, api, arg
from polars_offpolicy._question.arms import Label, Mix, arm_name, require_given
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.question import Policy, Question
from polars_offpolicy._table.arms import arm_codes
from polars_offpolicy._table.table import number_keys


@dataclass(frozen=True, eq=False)
class TwoStage(Design):
    """Groups were assigned to arms, and then units inside each group were drawn for treatment.

    The counts at both stages are read from the data, so shares may be uneven and rows may have
    been lost at random. A probability as a target rests on the differences between the arms.

    Args:
        by: The groups. No influence set may cross them.
        arm: The column that holds each group's arm.

    References:
        Hudgens and Halloran (2008), Toward causal inference with interference.

    Examples:
        >>> import polars_offpolicy as op
        >>> design = op.TwoStage("village", "arm")
        >>> target, baseline = design.policy("high"), design.policy("low")
    """

    by: IntoColumns
    arm: IntoColumn

    _independent = False
    _takes_share = True

    def __post_init__(self) -> None:
        self._require_groups()
        if self.arm is None:
            raise OffPolicyError(f"{api('TwoStage')} needs {arg('arm')}, the column of its arms.")

    def policy(self, arm: Label) -> Arms:
        """The policy that puts every group in one arm, for `target` or `baseline`.

        Args:
            arm: The arm, spelled as in the table.
        """
        return Arms({arm: 1})

    @property
    def _group_arm(self) -> IntoColumn:
        return self.arm

    def _require_share(self, is_by_group: bool) -> None:
        if not is_by_group:
            raise OffPolicyError(
                f"{api('TwoStage')} reads its shares from an experiment that was run. To plan or "
                f"draw one, state them in {api('Saturation')}."
            )

    def _in_words(self, groups: str, probability: str) -> str:
        return f"Each group of {groups} was assigned to an arm, then its treated units were drawn."


class TwoStageRandomization(ExchangeableRandomization):
    """Every weight depends on its group's arm, so a unit's set is its whole group.

    A policy is a probability, or a matrix with one row that gives each arm's share of the groups.
    Another assignment keeps each group's arm and count.
    """

    group_noun = "group"
    stages: Stages

    def _read(self) -> Values:
        table = self.table
        if table.unknown is not None:
            raise OffPolicyError(
                f"The {table.question.treatment} is {NULL} for {table.name_units(table.unknown)}. "
                f"Remove those rows: {api('TwoStage')} needs only those whose treatment is known."
            )
        super()._read()
        return self.stages.mean_share[self.stages.experiment][self.stages.group]

    def _blocks(self, block: Ints, size: Ints) -> Blocks:
        stages = self.stages = self._read_stages(block)
        experiment = np.append(stages.experiment, 0)
        counts = stages.share[experiment] * size[:, None]
        return Blocks(block, size, counts, stages.arm_probability[experiment], fixed=True)

    def _read_stages(self, group: Ints) -> Stages:
        table, column, first = self.table, self.table.question.design_arm, first_of(group)
        assert column is not None
        remedy = f"A group has one arm. Check that {arg('by')} tells the groups apart."
        self._require_even(table.groups([column]), group, f"The {column}", remedy)
        rows = positions(table.row_of_unit, table.n_units)[first]
        arm, levels = number_keys(table.data.select(column.key)[rows])
        self._levels = levels.to_series()
        experiment = np.zeros_like(arm)
        if table.experiment_of_unit is not None:
            experiment = table.experiment_of_unit[first]
        slot = experiment.astype(np.int64) * levels.height + arm
        if (alone := np.bincount(slot)[slot] == 1).any():
            raise OffPolicyError(
                f"The {column} has {counted(int(alone.sum()), 'arm')} with a single group: "
                f"{examples(self._levels.gather(arm[alone]))}. An arm needs at least two. Give "
                "the arm that each group was assigned to, not the share that it ended up with."
            )
        names = tuple(map(arm_name, self._levels))
        return Stages(group, arm, experiment, table.treated, names, self.largest_set)

    def _randomization_sets(self) -> Sets:
        group = self.stages.group
        touched = self.influence.merged(group)
        crossing = (take(touched.sizes, touched.set_of) > 1) & self.table.averaged_units
        if crossing.any():
            raise OffPolicyError(
                f"The influence sets of {self.table.name_units(crossing)} cross the groups of "
                f"{api('TwoStage')}, which assumes that no group affects another. Keep the ties "
                f"inside groups, or use {api('Saturation')}, whose sets may cross."
            )
        return Sets.of_groups(group)

    @cached_property
    def largest_set(self) -> int:
        return int(self.influence.sizes.max())

    @cached_property
    def set_sizes(self) -> Ints:
        """All units share the contrast between the arms, so they share its order."""
        return np.full(self.table.n_units, self.largest_set)

    def _resolve(self, policy: Policy) -> Values | None:
        mix, column = policy.probability, self.table.question.design_arm
        is_plain = all(isinstance(each, float) for each in _probabilities(mix))
        if not is_plain:
            raise OffPolicyError(
                f"Under {api('TwoStage')} policy {policy.label!r} cannot come from a column. Give "
                "a number or an arm, which then holds for all groups."
            )
        if not isinstance(mix, Mix):
            return super()._resolve(policy)
        assert column is not None
        place = arm_codes(self._levels, mix.arms, column)
        lacking = tuple(arm for index, arm in enumerate(mix.arms) if index not in place)
        require_given(lacking, self.stages.names, mix.role)
        shares = np.array([*mix.probabilities.values(), 0.0])
        return self._known_policy(shares[place.fill_null(-1).to_numpy()][None])

    sampler = staticmethod(BlockRandomization.sampler)

    @cached_property
    def _sampler(self) -> Sampler:
        stages = self.stages
        share = stages.count[:, 1] / stages.size
        return self.sampler(None, stages.group, share[stages.group])

    def _free_counts(self, seen: Floats, treated: Floats) -> tuple[CountSampler, Floats]:
        """Groups that agree in size and in what is seen are exchangeable, so they trade counts."""
        stages = self.stages
        rest = np.append(stages.count[:, 1], 0) - treated
        experiment = np.append(stages.experiment, -1)
        kind = classify(len(rest), experiment, self.blocks.size, seen, treated)[0]
        place = np.argsort(kind, kind="stable").argsort()

        def draw(rng: np.random.Generator) -> Floats:
            return rest[np.lexsort((rng.random(len(rest)), kind))[place]]

        return draw, (np.bincount(kind, rest) / np.bincount(kind))[kind]

    def draws(self, sample: Sample, question: Question) -> StageDraws:
        return StageDraws(self, self.blocks, self.stages, sample, question)

    def projection(self, local: LocalSets, share: Values) -> None:  # type: ignore[override]
        return None


def _probabilities(given: object) -> list[object]:
    if isinstance(given, Mix):
        return list(given.probabilities.values())
    return [] if given is None else [given]

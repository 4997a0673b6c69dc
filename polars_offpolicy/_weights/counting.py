"""Exact exposure probabilities when members differ: the treated count is a sum of cells' counts."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, positions, take
from polars_offpolicy._designs.cells import Cells
from polars_offpolicy._designs.layout import UNSHARING, Placed, Rest
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel, run_chunks
from polars_offpolicy._options import require_within
from polars_offpolicy._weights.rules import Rule
from polars_offpolicy._weights.weight import own_states

_STEP_COST = 20  # a sum in log space, against one step of the other loops


class Counter:
    """Sums over the assignments in which one term's exposure holds, for every unit."""

    def __init__(self, design: Randomization, own: Placed, rest: Rest, term: Term) -> None:
        assert term.exposure is not None
        self._design, self._own, self._rest, self._term = design, own, rest, term
        influence, treated = design.influence, design.table.treated
        others = take(influence.sizes, influence.set_of) - 1
        steps = _STEP_COST * float((rest.sets.sizes * (others + 1.0)).sum())
        task = "Counting exposures among members that differ in probability or eligibility"
        require_within("max_work", steps, task, "Use one probability for all, or smaller sets")
        require_within(
            "max_members", (rest.sets.sizes * others).max() / 2, task, "Use smaller sets"
        )
        self._steps = steps
        self._rule = Rule(term.exposure, others)
        held = treated & ~design.own_randomized
        self._held_count = influence.count(held) - held
        self._units_per_member = np.ones(len(rest.sets.members), dtype=np.int64)
        if design.randomization_unit is not None:
            self._units_per_member = np.bincount(self._entry_of_unit_entry()[1])

    def exposed(self, treated: Flags) -> Flags:
        """Whether the exposure holds at an assignment."""
        others = self._design.influence.count(treated) - treated
        return self._rule.holds(own_states(self._design, treated), others)

    @cached_property
    def log_exposed(self) -> Floats:
        """The log probability of the exposure under the policy."""
        return self._sum(Cells.log_target)[0]

    def needs_undrawn(self) -> Flags:
        """Whether the policy reaches the exposure by counts that the design never draws."""

        def reachable(cells: Cells, term: Term) -> Floats:
            return np.where(cells.log_target(term) > -np.inf, 0.0, -np.inf)

        def drawn(cells: Cells, term: Term) -> Floats:
            return np.where(cells.log_probability > -np.inf, reachable(cells, term), -np.inf)

        return self._sum(reachable)[0] > self._sum(drawn)[0] + 1e-11

    def log_mean_product(self, other: Term) -> Floats:
        """The log design mean of the exposure times the complete weights of two policies."""

        def tilted(cells: Cells, term: Term) -> Floats:
            both = cells.log_target(term) + cells.log_target(other)
            return np.where(cells.log_probability > -np.inf, both - cells.log_probability, -np.inf)

        return self._sum(tilted)[0]

    def shifts(self) -> tuple[Floats, Sets, Floats]:
        """How the exposure moves the mean of each unit's own treatment, and of the others."""
        design, rest = self._design, self._rest
        _, own, counts = self._sum(Cells.log_target, with_means=True)
        members = rest.placed.cells.others[rest.placed.cell]
        members[rest.own_entry] = self._own.cells.others[self._own.cell]
        sets, shares = rest.sets, divide(counts, members)
        if not design.is_independent:
            sets, entry = self._entry_of_unit_entry()
            shares = shares[entry]
        others = shares - take(design.probability, sets.members)
        others[sets.own_entries(design.randomization_unit)] = 0
        return own - take(design.probability, design.randomization_unit), sets, others

    def _entry_of_unit_entry(self) -> tuple[Sets, Ints]:
        units = self._design.influence.unshared(*UNSHARING)
        return units, units.entries_in(self._rest.sets, positions(self._rest.code, units.n_members))

    def _sum(
        self, log_mass: Callable[[Cells, Term], Floats], with_means: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        own, rest, rule = self._own, self._rest, self._rule
        count, entries = len(own.cell), len(rest.sets.members)
        cells = rest.placed.cells
        # Both tables as one, and each unit's own cell at its own entry.
        mass = np.concatenate([log_mass(cells, self._term), log_mass(own.cells, self._term)])
        first, size = cells.offsets[rest.placed.cell], cells.others[rest.placed.cell]
        first[rest.own_entry] = len(cells.arm) + own.cells.offsets[own.cell]
        size[rest.own_entry] = own.cells.others[own.cell]
        held_state = np.where(
            self._design.own_randomized, 0, own_states(self._design, self._design.table.treated)
        )
        rule_start = rule.start + held_state * (rule.others + 1) + self._held_count
        results = np.empty(count), np.zeros(count), np.zeros(entries)
        run_chunks(
            _convolve,
            count,
            (rest.sets.offsets, rest.own_entry, first, size, self._units_per_member, mass),
            (rule.table, rule_start, rule.others),
            with_means,
            results,
            steps=self._steps,
            task="Exposure probabilities",
        )
        return results


@kernel
def _convolve(
    start: int,
    stop: int,
    cells: tuple[Ints, Ints, Ints, Ints, Ints, Floats],
    rule: tuple[Flags, Ints, Ints],
    with_means: bool,
    results: tuple[Floats, Floats, Floats],
) -> None:
    """Forward, the log mass of each count so far; backward, that of being exposed from there."""
    offsets, own_entry, first, size, stride, mass = cells
    holds, rule_start, others = rule
    log_total, own_mean, count_mean = results
    for unit in range(start, stop):
        own, low, high = own_entry[unit], offsets[unit], offsets[unit + 1]
        width, needed = 1, 1
        for entry in range(low, high):
            if entry != own:
                width += size[entry] * stride[entry]
                needed += width
        forward = np.full(needed, -np.inf)
        forward[0], at, width = 0.0, 0, 1
        for entry in range(low, high):
            if entry != own:
                for count in range(size[entry] + 1):
                    log, moved = mass[first[entry] + count], at + width + count * stride[entry]
                    for before in range(width):
                        step = forward[at + before] + log
                        forward[moved + before] = np.logaddexp(forward[moved + before], step)
                at, width = at + width, width + size[entry] * stride[entry]

        backward = np.full(width, -np.inf)
        total = treated_total = count_total = -np.inf
        for treated in range(2):
            for count in range(size[own] + 1):
                log = mass[first[own] + treated * (size[own] + 1) + count]
                if log == -np.inf:
                    continue
                case = rule_start[unit] + treated * (others[unit] + stride[own]) + count
                part = -np.inf
                for before in range(width):
                    if holds[case + before]:
                        backward[before] = np.logaddexp(backward[before], log)
                        part = np.logaddexp(part, forward[at + before] + log)
                total = np.logaddexp(total, part)
                treated_total = np.logaddexp(treated_total, part + np.log(treated))
                count_total = np.logaddexp(count_total, part + np.log(count))
        log_total[unit] = total
        if not with_means or total == -np.inf:
            continue

        own_mean[unit], count_mean[own] = np.exp(treated_total - total), np.exp(count_total - total)
        for entry in range(high - 1, low - 1, -1):
            if entry != own:
                width -= size[entry] * stride[entry]
                at -= width
                for before in range(width):
                    onward = -np.inf
                    for count in range(size[entry] + 1):
                        step = mass[first[entry] + count] + backward[before + count * stride[entry]]
                        onward = np.logaddexp(onward, step)
                        if count:
                            count_mean[entry] += count * np.exp(forward[at + before] + step - total)
                    backward[before] = onward

"""One row for each unit, checked against the design."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations

from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._designs.protocol import SAME_POLICY, Randomization
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy.spark._faults import Check, checked_summary, first_few
from polars_offpolicy.spark._repeats import repeat_findings
from polars_offpolicy.spark._rows import Rows, is_null, probability_of


class Units:
    """The checked units.

    Attributes:
        frame: `id` (if `unit` is given), the `keys`, the groups, and `averaged`.
        keys: The treatment and the probabilities: all that a weight reads of a member.
        findings: Those of the one check that no bucket can run.
        sentinel_rows: The keys of a few units, among which every probability takes its extremes
            and any two differ the most. The core chooses its formulas by which probabilities are
            constant or equal, so a bucket that includes these chooses as the whole table would.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._question = rows, rows.question
        question, keys = rows.question, [column.key for column in rows.probabilities]
        self.keys = [question.treatment.key, *keys]
        self._described = [question.treatment, *rows.probabilities, *question.influence_groups]
        self._id = sql.col("id") if question.unit else None
        self.frame = self._one_row_each()
        extremes = [sign * sql.col(key) for key in keys for sign in (1, -1)]
        extremes += [sql.abs(sql.col(a) - sql.col(b)) for a, b in combinations(keys, 2)]
        sentinels = [sql.max_by(sql.struct(*self.keys), each) for each in (sql.lit(0), *extremes)]
        totals = [
            sql.count("*").alias("units"),
            sql.array_distinct(sql.array_compact(sql.array(*sentinels))).alias("sentinels"),
        ]
        kind = rows.is_randomized.alias("randomized")
        summary = checked_summary(self.frame, self._checks(), [kind], totals).sort("randomized")
        if not summary["randomized"].any():
            units = Faulty(summary["units"].item(), first_few(self.frame, self._id))
            raise faults.none_randomized(question.treatment, Randomization.never_randomized, units)
        self._has_held = not summary["randomized"].all()
        is_each_row_drawn = not self._has_held and summary["units"].item() == rows.n_rows.sum()
        self.findings = repeat_findings(rows) if is_each_row_drawn else []
        self.sentinel_rows = summary["sentinels"].reverse().explode().struct.unnest()

    def check_held(self, influential: Callable[[DataFrame], DataFrame]) -> None:
        """Raise if a policy or an estimand would change a held unit that matters to an average."""
        question, treated, averaged = self._question, self._rows.treated, sql.col("averaged")
        if question.unrandomized == "hold" or not self._has_held:
            return
        reason = Randomization.never_randomized
        moved = [(treated.isNull(), faults.null_treatment(question.treatment))]
        for policy in question.policies:
            change = sql.abs(probability_of(policy.probability) - treated.cast("double"))
            moved.append((change > SAME_POLICY, faults.moved_by(reason, policy)))
        moves = {
            "mean": [],
            "treated": [averaged & ~treated],
            "control": [averaged & treated],
            "total": [averaged & ~treated, averaged & treated],
            "direct": [averaged],
            "indirect": [sql.lit(True)],
        }
        for estimand in question.estimands:
            moved += [(where, faults.moved_by(reason)) for where in moves[str(estimand)]]
        checks = [Check(where, self._id, partial(faults.held, why)) for where, why in moved]
        checked_summary(influential(self.frame.filter(~self._rows.is_randomized)), checks)

    def _one_row_each(self) -> DataFrame:
        rows, keys = self._rows, [column.key for column in self._described]
        if self._question.unit is None:
            return rows.frame.select(*keys, rows.is_averaged.alias("averaged"))
        units = rows.frame.groupBy("id").agg(
            sql.min(sql.struct(*keys)).alias("least"),
            sql.max(sql.struct(*keys)).alias("most"),
            sql.max(rows.is_averaged).alias("averaged"),
            (sql.count("*") > sql.size(sql.collect_set("segment"))).alias("repeated"),
        )
        return units.select("id", "least.*", "averaged", "most", "repeated")

    def _checks(self) -> list[Check]:
        question, rows = self._question, self._rows
        found: list[tuple] = []
        if question.unit:
            for each in self._described:
                differs = ~sql.col(each.key).eqNullSafe(sql.col("most")[each.key])
                found.append((differs, faults.two_values, each))
            found.append((sql.col("repeated"), faults.repeated_rows, question.unit))
        found += [(is_null(each), faults.null_group, each) for each in question.influence_groups]
        for each in rows.probabilities:
            is_read = rows.treated.isNotNull() if each.role == "design" else rows.is_randomized
            found.append((is_read & sql.isnull(each.key), faults.null_probability, each))
        is_forbidden = rows.design == 1 - rows.treated.cast("int")
        found.append((is_forbidden, faults.forbidden_treatment, question.treatment))
        return [Check(where, self._id, partial(error, column)) for where, error, column in found]

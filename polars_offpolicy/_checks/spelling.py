"""Groups that the table spells in more than one way."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._errors import OffPolicyWarning, counted, examples
from polars_offpolicy._table.table import Table


def check_spelling(table: Table) -> Iterator[Finding]:
    """Some ids are rightly case-sensitive, so only stray spaces spoil the results."""
    question = table.question
    columns = *question.influence_groups, *question.design_groups, *question.design_clusters
    for column in {each.label: each for each in columns}.values():
        values = table.data[column.key]
        if values.dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        labels = values.unique().drop_nulls().cast(pl.String)
        trimmed = labels.str.strip_chars()
        plain = trimmed.str.to_lowercase()
        if n_extra := len(labels) - plain.n_unique():
            alike = labels.filter(plain == plain.filter(plain.is_duplicated()).min()).sort()
            advice = (
                f"The {column} has {counted(n_extra, 'value')} that only spaces or letter case "
                f"tell from another, as in {examples(alike)}. Each spelling counts as a group of "
                "its own, and the dependence between them is lost. Spell each group in one way; "
                "if they are different groups, number them."
            )
            spoils = trimmed.n_unique() < len(labels)
            yield Finding(
                "group names",
                column.label,
                passed=False,
                advice=advice,
                spoils=spoils,
                category=OffPolicyWarning,
            )

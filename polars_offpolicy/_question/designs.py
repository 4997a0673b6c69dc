"""What a call knows of a design before it reads any data. The designs are in `_designs`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.arms import Label
from polars_offpolicy._question.columns import IntoColumn, IntoColumns

SUM_TOLERANCE = 1e-6  # how far from 1 probabilities may add up


class Design:
    """The user's statement of how treatment was assigned."""

    by: IntoColumns | None

    # Whether the randomization units are assigned independently of each other.
    _independent: ClassVar[bool]
    # Whether a simulation must be told the share to treat, which real data would show.
    _takes_share: ClassVar[bool] = False

    @property
    def _probability(self) -> float | IntoColumn | None:
        """The stated probability of treatment, or None where it follows from counts."""
        return None

    @property
    def _clusters(self) -> IntoColumns | None:
        """The groups that receive one treatment, unless those are the units."""
        return None

    @property
    def _arms(self) -> Mapping[Label, float | IntoColumn] | None:
        """The probability of each arm, where the treatment column names arms."""
        return None

    @property
    def _group_arm(self) -> IntoColumn | None:
        """The column of the groups' arms, where groups were assigned before their units."""
        return None

    def _require_share(self, is_by_group: bool) -> None:
        """Refuse a simulation that is not told enough of the shares to treat."""

    @property
    def _mean_share(self) -> float | None:
        """The expected share treated, where the design states several."""
        return None

    def _in_words(self, groups: str, probability: str) -> str:
        """A sentence for reports, given the names of the groups and the probability."""
        raise NotImplementedError

    def _require_groups(self) -> None:
        if self.by is None or (isinstance(self.by, list | tuple) and not self.by):
            raise OffPolicyError(
                f"{api(type(self).__name__)} needs {arg('by')}, the column of its groups."
            )


def probability_of(value: object, role: str) -> float:
    """A number that must be a probability."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise OffPolicyError(
            f"{arg(role)} must be a probability, a column name or an expression, not "
            f"{literal(value)}."
        ) from None
    if not 0 <= number <= 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise OffPolicyError(f"{arg(role)} is {value}, but a probability lies in [0, 1].{hint}")
    return number

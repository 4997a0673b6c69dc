"""What can be estimated under a policy."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._parts import api, arg, literal, phrase

Named: TypeAlias = Literal["mean", "treated", "control", "direct", "indirect", "total"]
Range: TypeAlias = tuple[float | None, float | None]

_HIGHEST_DERIVATIVE = 30
RULE_SCHEMA = pl.Schema(
    {"own": pl.Int64, "count": pl.Int64, "share": pl.Float64, "others": pl.Int64, "size": pl.Int64}
    | {"weighted_share": pl.Float64}
)


def is_whole(value: object, least: int) -> bool:
    """Whether a value is an integer, not a Boolean, and at least `least`."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


@dataclass(frozen=True)
class Derivative:
    """The k-th derivative of the policy curve, as every unit's probability rises alike.

    Args:
        k: 1 for the slope, which is the direct plus the indirect effect, 2 for the curvature, and
            so on. The `order` of the call must be at least k.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Section 7.

    Examples:
        >>> import polars_offpolicy as op
        >>> slope_and_curvature = [op.Derivative(1), op.Derivative(2)]
    """

    k: int

    def __post_init__(self) -> None:
        if not is_whole(self.k, 1) or self.k > _HIGHEST_DERIVATIVE:
            raise OffPolicyError(
                f"{api('Derivative')} takes a whole number from 1 up to {_HIGHEST_DERIVATIVE}, not "
                f"{literal(self.k)}. The curve itself is {arg('estimand', 'mean')}."
            )


@dataclass(frozen=True, eq=False)
class Exposure:
    """The mean outcome given an exposure. All the conditions that are given must hold.

    Args:
        own: The unit's own treatment, 0 or 1.
        count: An inclusive `(low, high)` range of treated others in the influence set, with
            None for an open end; or one exact number.
        share: The same for their share of the others. A unit with no others has no share.
        rule: A Boolean expression, row by row, over the columns `own`, `count`, `share`,
            `others` (how many there are), `size` (`others` + 1) and `weighted_share`.
        label: The name in the `estimand` column.
        arm: In place of `own` under `Arms`, the unit's own arm.
        weighted_share: A range for the share of the unit's tie weights that lead to treated others.
            It needs independent assignment, and sets of at most 16 randomized members.

    References:
        Aronow and Samii (2017), Estimating average causal effects under general interference.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> near_the_treated = op.Exposure(own=0, count=(1, None))
        >>> in_a_majority = op.Exposure(rule=pl.col("share") > 0.5, label="most friends")
    """

    own: int | None = None
    count: Range | int | None = None
    share: Range | float | None = None
    rule: pl.Expr | None = None
    label: str | None = None
    arm: str | float | None = None
    weighted_share: Range | float | None = None

    def __post_init__(self) -> None:
        if self.own is not None and (isinstance(self.own, pl.Expr) or self.own not in (0, 1)):
            raise OffPolicyError(
                f"{arg('own')} must be 0, 1 or {literal(None)}, not {literal(self.own)}. An "
                f"expression goes in {arg('rule')}, and the name of an arm in {arg('arm')}."
            )
        if self.arm is not None and (self.own is not None or not isinstance(self.arm, str | Real)):
            raise OffPolicyError(f"{arg('arm')} is the name of one arm, in place of {arg('own')}.")
        object.__setattr__(self, "count", _checked_range(self.count, "count", float("inf")))
        for name in ("share", "weighted_share"):
            object.__setattr__(self, name, _checked_range(getattr(self, name), name, 1))
        if self.rule is not None:
            _check_rule(self.rule)
        if not _conditions(self):
            raise OffPolicyError(
                f"{api('Exposure')} needs {arg('own')}, {arg('count')}, {arg('share')} or "
                f'{arg("rule")}. For no condition use "mean".'
            )


@dataclass(frozen=True, eq=False)
class Contrast:
    """The difference between the mean outcomes under two exposures, as an `estimand`.

    Args:
        a: The first `Exposure`.
        b: The one that is subtracted. No unit can have both at once.

    Examples:
        >>> import polars_offpolicy as op
        >>> near, far = op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=0)
        >>> spillover = op.Contrast(near, far)
    """

    a: Exposure
    b: Exposure

    def __post_init__(self) -> None:
        if not (isinstance(self.a, Exposure) and isinstance(self.b, Exposure)):
            raise OffPolicyError(
                f"{api('Contrast')} takes two exposures, as in "
                f"{api('Contrast')}({api('Exposure')}({arg('own', 1)}), "
                f"{api('Exposure')}({arg('own', 0)}))."
            )


Estimand: TypeAlias = Named | Derivative | Exposure | Contrast


def checked_estimand(given: object) -> Estimand:
    """The estimand, if it is one."""
    if isinstance(given, Derivative | Exposure | Contrast):
        return given
    for name in get_args(Named):
        if isinstance(given, str) and given == name:
            return name
    raise OffPolicyError(
        f"{arg('estimand')} is {literal(given)}; it must be one of "
        f"{', '.join(map(repr, get_args(Named)))}, {api('Derivative')}(k), {api('Exposure')}(...) "
        f"or {api('Contrast')}(a, b)."
    )


def label_of(estimand: Estimand) -> str:
    """The name of an estimand in results."""
    if isinstance(estimand, Derivative):
        return f"derivative({estimand.k})"
    if isinstance(estimand, Contrast):
        return f"{label_of(estimand.a)} - {label_of(estimand.b)}"
    if isinstance(estimand, Exposure):
        return estimand.label or f"exposure({', '.join(_conditions(estimand))})"
    return estimand


def condition_of(exposure: Exposure) -> pl.Expr:
    """One expression, over the columns of `RULE_SCHEMA`, that says whether an exposure holds."""
    return pl.all_horizontal(_conditions(exposure).values()).fill_null(False)


def reads_others(exposure: Exposure) -> bool:
    """Whether an exposure depends on more than the unit's own treatment."""
    condition = condition_of(exposure)
    return condition.meta.has_multiple_outputs() or set(condition.meta.root_names()) != {"own"}


def reads_tie_weights(estimand: Estimand | None) -> bool:
    """Whether an estimand has an exposure that depends on `weighted_share`."""
    if isinstance(estimand, Contrast):
        return reads_tie_weights(estimand.a) or reads_tie_weights(estimand.b)
    is_exposure = isinstance(estimand, Exposure)
    return is_exposure and "weighted_share" in condition_of(estimand).meta.root_names()  # type: ignore[arg-type]


def _conditions(exposure: Exposure) -> dict[str, pl.Expr]:
    found = {}
    if exposure.arm is not None:
        # It becomes `own` under two arms, and under more the weight reads it.
        found[f"arm={exposure.arm}"] = pl.col("own").is_not_null()
    if exposure.own is not None:
        found[f"own={int(exposure.own)}"] = pl.col("own") == int(exposure.own)
    for name in ("count", "share", "weighted_share"):
        if isinstance(ends := getattr(exposure, name), tuple):
            low, high = ends[0] or 0, float("inf") if ends[1] is None else ends[1]
            if low == high:
                words = f"{name}={low:g}"
            else:
                words = f"{name}>={low:g}" if ends[1] is None else f"{low:g}<={name}<={high:g}"
            found[words] = pl.col(name).cast(pl.Float64).is_between(float(low), float(high))
    if exposure.rule is not None:
        found[str(exposure.rule)] = exposure.rule
    return found


def _checked_range(given: object, name: str, most: float) -> Range | None:
    if given is None:
        return None
    ends = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        low, high = ends[0] or 0, most if ends[1] is None else ends[1]
        if 0 <= low <= high <= most:
            return ends[0], ends[1]
    raise OffPolicyError(
        f"{arg(name)} must be a range {phrase('(low, high)')} with 0 <= low <= high <= {most:g}, "
        f"and {phrase('None')} for an open end, not {literal(given)}."
    )


def _check_rule(rule: object) -> None:
    columns = examples(RULE_SCHEMA)
    if not isinstance(rule, pl.Expr):
        raise OffPolicyError(
            f"{arg('rule')} must be {phrase('a Polars expression')} over the columns {columns}."
        )
    try:
        dtypes = pl.LazyFrame(schema=RULE_SCHEMA).select(rule).collect_schema().dtypes()
    except pl.exceptions.PolarsError as error:
        reason = str(error).splitlines()[0]
        raise OffPolicyError(
            f"{arg('rule')} can read only the columns {columns}: {reason}"
        ) from error
    if dtypes != [pl.Boolean]:
        count = phrase('pl.col("count")')
        raise OffPolicyError(f"{arg('rule')} must be one condition, such as {count} >= 2: {rule}.")

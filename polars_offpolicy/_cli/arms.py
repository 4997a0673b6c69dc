"""Arms as the flags spell them: ARM=PROBABILITY in a design, ARM:PROBABILITY+... in a policy."""

from __future__ import annotations

import re

from polars_offpolicy._cli import values
from polars_offpolicy._cli.units import Units
from polars_offpolicy._designs.arms import Arms
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.arms import Label


def design_arms(texts: list[str], units: Units) -> Arms:
    return _arms(values.split_commas(texts), "=", "arms", units)


def policy_arms(text: str, role: str, units: Units, design: object) -> Arms | None:
    """The arm or mix that a text names. A number that is not an arm of --arms is a probability."""
    listed = design.probabilities if isinstance(design, Arms) else {}
    if text not in listed and ":" in text:
        return _arms(re.split(r"(?<=[^+]) *\+ *(?=[^+]*:)", text), ":", role, units)
    is_probability = len(listed) <= 2 and values.number(text) is not None
    is_column = len(listed) == 2 and units.find(text) is not None
    return None if text not in listed and (is_probability or is_column) else Arms({text: 1})


def _arms(texts: list[str], separator: str, role: str, units: Units) -> Arms:
    found: dict[Label, float | str] = {}
    for text in texts:
        arm, _, probability = text.rpartition(separator)
        if not arm or not probability or arm in found:
            raise OffPolicyError(
                f"{arg(role)} has {text!r}. Give each arm once, with its probability: "
                f"control{separator}0.5."
            )
        number = _fraction(probability)
        found[arm] = units.one(probability, role, "number") if number is None else number
    return Arms(found)


def _fraction(text: str) -> float | None:
    parts = re.fullmatch(r"(\d+)/([1-9]\d*)", text.strip())
    return int(parts[1]) / int(parts[2]) if parts else values.number(text)

"""What `analyze` returns."""

from __future__ import annotations

import html
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._plot import plot
from polars_offpolicy._report import page
from polars_offpolicy._report.effects import effects_schema
from polars_offpolicy._report.findings import Findings
from polars_offpolicy._report.readout import readout
from polars_offpolicy._result.summary import schema_of

if TYPE_CHECKING:
    import altair as alt


class Analysis:
    """The readout of an experiment. It prints as text, and a notebook shows it as a page.

    Attributes:
        effects: The direct and indirect effects at the design, each target against the baseline,
            and the same ignoring spillover. To the columns of `transport` it adds what the row
            `assumes`; the `extrapolated_share` of units, which rarely or never saw the policies;
            `effect_to_flip`, by how much their mean effect must be off for the interval to reach
            zero; and in `caution`, why a row is not reliable. In `estimand`, a target's effect is
            "mean". As lifts, it is "relative mean" and the direct effect is "relative total".
        curve: The change from the baseline at 0%, 10%, ..., 100% treated, as `curve` gives it. It
            has no rows if the design cannot give it.
        checks: The result of `check`.

    Examples:
        >>> import polars_offpolicy as op
        >>> found = op.analyze(op.simulate.experiment(500).units, "y", "z", design=0.5)
        >>> found.curve.height
        11
    """

    def __init__(self, found: Findings) -> None:
        self._found, question = found, found.question
        self.effects = pl.concat(found.effects or [pl.DataFrame(schema=effects_schema(question))])
        lacking = pl.DataFrame(schema=schema_of(question, band=True))
        self.curve = found.curve if isinstance(found.curve, pl.DataFrame) else lacking
        self.checks = found.checks

    def __repr__(self) -> str:
        return readout(self._found)

    def _repr_html_(self) -> str:
        if page.can_render():
            return page.render(self._found, is_whole=False)
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _page(self) -> str:
        """For R, which keeps no Python object to ask later."""
        return self.to_html() if page.can_render() else ""

    def plot(self, **options: Any) -> alt.TopLevelMixin:
        """An Altair chart of the curve or, without one, of the effects. It needs the `plot` extra.

        Args:
            options: Those of `polars_offpolicy.plot`, such as `title`.
        """
        if self.curve.is_empty():
            return plot(page.without_notes(self.effects), **{"kind": "estimates", **options})
        return plot(self.curve, **{"design": self._found.probabilities, **options})

    def to_html(self, *, title: str | None = None) -> str:
        """The report: one page with no script and nothing to fetch. It needs the `plot` extra.

        Args:
            title: Its heading.
        """
        return page.render(self._found, title=title)

    def save(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write the report as an HTML file. It needs the `plot` extra.

        Args:
            path: Where it goes; it must end in .html.
            title: Its heading.
        """
        file = Path(path).expanduser()
        if file.suffix.lower() not in page.SUFFIXES:
            raise OffPolicyError(f"{arg('path')} must end in .html: {file.name!r}.")
        file.write_bytes(self.to_html(title=title).encode(errors="replace"))

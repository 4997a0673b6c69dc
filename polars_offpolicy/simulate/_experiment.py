"""A simulated experiment that knows its true answers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._designs.sampling import (
    IntoProbabilities,
    generator,
    group_codes,
    is_array,
    per_cluster,
    probabilities,
    sampler,
    whole,
)
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError, counted, require_choice
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import IntoColumn
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.estimands import Contrast, Estimand, Exposure, checked_estimand
from polars_offpolicy.simulate import _graphs
from polars_offpolicy.simulate._inputs import finite
from polars_offpolicy.simulate._outcomes import (
    LINEAR,
    NONLINEAR,
    Contagion,
    Model,
    Polynomial,
    response,
)
from polars_offpolicy.simulate._population import Population
from polars_offpolicy.simulate._truth import RandomizationUnits, expected_response

_GRAPHS = {
    "random": _graphs.random_graph,
    "scale_free": _graphs.scale_free,
    "small_world": _graphs.small_world,
}
_MODELS: dict[str, Model] = {"linear": LINEAR, "nonlinear": NONLINEAR, "contagion": Contagion()}


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """One assignment on a fixed population. Build it with `experiment`.

    Attributes:
        population: The units and their ties.
        model: How outcomes respond to treatment.
        design: How treatment was assigned, for `transport`.
        seed: The seed of this assignment.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(100)
        >>> sim.replicate(3).columns
        ['draw', 'unit', 'z', 'y']
    """

    population: Population
    model: Model
    design: float | IntoColumn | Design
    seed: int
    _draw: Sampler
    _intercepts: Floats
    _scales: Floats

    @cached_property
    def units(self) -> pl.DataFrame:
        """The population's columns, the treatment `z` and the outcome `y`."""
        return self.replicate(1, self.seed).drop("draw")

    @property
    def edges(self) -> pl.DataFrame:
        """The columns `source` and `target`."""
        return self.population.edges

    @property
    def influence(self) -> Influence:
        """The true influence sets, for `transport`."""
        return self.population.influence

    def redraw(self, seed: int) -> Experiment:
        """Another assignment, with the same graph, noise and true answers.

        Args:
            seed: Fixes the new assignment.
        """
        return replace(self, seed=whole(seed, "seed", 0))

    def replicate(self, draws: int, seed: int = 0) -> pl.DataFrame:
        """Many assignments in one table, numbered by `draw`, for `experiment="draw"`.

        Args:
            draws: The number of assignments.
            seed: Fixes all of them.
        """
        rng, n = generator(seed, "assignment"), self.population.units.height
        z = np.array([self._draw(rng) for _ in range(whole(draws, "draws", 1))], dtype=np.int64)
        stacked = self.population.units[np.tile(np.arange(n), draws)]
        draw = pl.Series("draw", np.repeat(np.arange(draws), n))
        return stacked.with_columns(z=z.ravel(), y=self.outcomes(z).ravel()).insert_column(0, draw)

    def outcomes(self, treatments: Any) -> Floats:
        """The outcomes under any 0/1 assignment, or under each row of a matrix of them.

        Args:
            treatments: An array whose last axis runs over the units.
        """
        z, population = np.asarray(treatments), self.population
        n = population.units.height
        if z.ndim not in (1, 2) or z.shape[-1] != n or not ((z == 0) | (z == 1)).all():
            raise OffPolicyError(
                f"`treatments` must hold a 0 or 1 for each of {counted(n, 'unit')}."
            )
        moved = response(self.model, z, population.treated_others(z), population.others)
        return self._intercepts + self._scales * moved

    def truth(
        self,
        target: IntoProbabilities,
        baseline: IntoProbabilities | None = None,
        estimand: Estimand = "mean",
    ) -> float:
        """The exact value that `transport` estimates with the same arguments.

        Args:
            target: Probabilities of treatment: a number, column, expression, or array by unit.
            baseline: The same for a policy whose value is subtracted.
            estimand: One of the named estimands of `transport`, or a `Derivative`.
        """
        return float(self.unit_truths(target, baseline, estimand).mean())

    def unit_truths(
        self,
        target: IntoProbabilities,
        baseline: IntoProbabilities | None = None,
        estimand: Estimand = "mean",
    ) -> Floats:
        """The exact value for each unit, to average over segments or with weights.

        Args:
            target: Probabilities of treatment: a number, column, expression, or array by unit.
            baseline: The same for a policy whose value is subtracted.
            estimand: One of the named estimands of `transport`, or a `Derivative`.
        """
        estimand = checked_estimand(estimand)
        if isinstance(estimand, Exposure | Contrast):
            raise OffPolicyError(
                "The simulator has no true answer for exposures. On a small graph, enumerate "
                "`outcomes` over all assignments."
            )
        if isinstance(estimand, str) and estimand != "mean" and self._randomized.mates.any():
            raise NotIdentifiedError(
                f'"{estimand}" sets a unit\'s own treatment alone, but some units share their '
                'cluster\'s treatment with their influence set. Use "mean" or '
                f"{api('Derivative')}."
            )
        if estimand == "total":
            if baseline is None:
                raise OffPolicyError(
                    f'The estimand "total" needs a {arg("baseline")} for its control side.'
                )
            treated = self._expected(target, "target", "treated")
            return treated - self._expected(baseline, "baseline", "control")
        value = self._expected(target, "target", estimand)
        return value if baseline is None else value - self._expected(baseline, "baseline", estimand)

    def _expected(self, policy: IntoProbabilities, role: str, estimand: Any) -> Floats:
        if isinstance(policy, Design) and policy is self.design and policy._probability is not None:
            policy = policy._probability
        if isinstance(policy, Design):
            raise OffPolicyError(
                f"The simulator has true answers for Bernoulli assignment only. Give {arg(role)} "
                "as probabilities, or average the outcome over `replicate` for the design itself."
            )
        p = probabilities(self.population.units, policy, role)
        if self._clusters is not None:
            p = per_cluster(p, self._clusters, role)
        moved = expected_response(self.model, self.population, self._randomized, p, estimand)
        is_level = estimand in ("mean", "treated", "control")
        return is_level * self._intercepts + self._scales * moved

    @cached_property
    def _clusters(self) -> Ints | None:
        if isinstance(self.design, Design) and self.design._clusters is not None:
            return group_codes(self.population.units, self.design._clusters)
        return None

    @cached_property
    def _randomized(self) -> RandomizationUnits:
        return RandomizationUnits.of(self.population, self._clusters)

    def __repr__(self) -> str:
        return f"Experiment({self.population}, {self.model}, design={self.design!r})"


@accepts_tables
def experiment(
    n: int | None = None,
    *,
    graph: Literal["random", "scale_free", "small_world", "groups"]
    | Population
    | pl.DataFrame
    | pl.LazyFrame = "random",
    mean_degree: float | None = None,
    design: IntoProbabilities | Design = 0.5,
    share: IntoProbabilities | None = None,
    outcome: Literal["linear", "nonlinear", "contagion"] | Model = "linear",
    noise: float = 0.0,
    heterogeneity: float = 0.0,
    seed: int = 0,
) -> Experiment:
    """A ready experiment. The defaults are the paper's linear simulation.

    Args:
        n: The number of units of a named graph, 1,000 by default.
        graph: A kind of graph, a `Population`, or an undirected edge table.
        mean_degree: For a named graph, 4 by default. Groups have mean_degree + 1 units.
        design: As in `transport`. An array of probabilities becomes the column `p`.
        share: For op.Blocked, the share of each block to treat; one half by default.
        outcome: The paper's "linear" or "nonlinear" model, "contagion", or a model of your own.
        noise: The standard deviation of a fixed normal term in each unit's outcome.
        heterogeneity: The standard deviation of a fixed factor, of mean 1, on each unit's effects.
        seed: Fixes the graph, the noise and the assignment.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(1000, graph="small_world")
        >>> round(sim.truth(1, baseline=0), 6)
        4.0
    """
    if isinstance(design, Design) and design._arms is not None:
        raise OffPolicyError(
            f"The simulated outcomes know treatment and control, not {api('Arms')}. Draw arms "
            f"with {api('simulate.assign')}, and compute outcomes of your own."
        )
    population = _population(graph, n, mean_degree, seed)
    reserved = {"z", "y", "draw", *(["p"] if is_array(design) else [])}
    if taken := sorted(reserved.intersection(population.units.columns)):
        raise OffPolicyError(f"The simulator writes the column {taken[0]!r}. Rename yours.")
    if is_array(design):
        p = probabilities(population.units, design, "design")  # type: ignore[arg-type]
        population, design = population.with_columns(p=p), "p"
    if not isinstance(outcome, Polynomial | Contagion):
        require_choice("outcome", outcome, _MODELS)
        outcome = _MODELS[outcome]
    normal = generator(seed, "units").standard_normal((2, population.units.height))
    return Experiment(
        population,
        outcome,
        design,  # type: ignore[arg-type]
        seed,
        sampler(population.units, design, share),
        outcome.intercept + finite(noise, "noise", 0) * normal[0],
        1 + finite(heterogeneity, "heterogeneity", 0) * normal[1],
    )


def _population(graph: Any, n: int | None, mean_degree: float | None, seed: int) -> Population:
    if isinstance(graph, Population | pl.DataFrame | pl.LazyFrame):
        if n is not None or mean_degree is not None:
            raise OffPolicyError(
                f"This {arg('graph')} has its own size. Leave out {arg('n')} and "
                f"{arg('mean_degree')}."
            )
        return graph if isinstance(graph, Population) else _graphs.from_edges(graph)
    require_choice("graph", graph, [*_GRAPHS, "groups"])
    n, degree = 1000 if n is None else n, 4 if mean_degree is None else mean_degree
    if graph == "groups":
        return _graphs.groups(n, whole(degree, "mean_degree", 0) + 1)  # type: ignore[arg-type]
    return _GRAPHS[graph](n, degree, seed=seed)

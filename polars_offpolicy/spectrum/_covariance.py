"""Covariances, and the bounds on them that one assignment can estimate."""

from __future__ import annotations

import numpy as np

from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._spectrum import Spectrum, checked_function


def covariance(f: Spectrum, g: Spectrum) -> float:
    """The exact covariance under the design.

    Args:
        f: A function, from `transform`.
        g: Another, with the same design.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> op.spectrum.covariance(both, both)
        0.1875
    """
    g = checked_function(f)._alike(g)
    return float(f.coefficients[1:] @ g.coefficients[1:])


def covariance_bounds(f: Spectrum, g: Spectrum) -> tuple[float, float]:
    """The identifiable lower and upper bounds. Both are 0 when the influence sets are disjoint.

    Args:
        f: A function, from `transform`.
        g: Another, with the same design.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 6.2.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> op.spectrum.covariance_bounds(both, both)
        (0.0, 0.375)
    """
    g = checked_function(f)._alike(g)
    shared = np.isin(np.arange(f.n), list(set(f.influence_set) & set(g.influence_set)))
    seen = _cube.products(np.where(shared, 1 - f.design, 1), np.where(shared, f.design, 1))
    mass = _cube.probabilities(f.design) * (1 - seen) / 2
    lower, upper = (float(mass @ np.square(f.values + sign * g.values)) for sign in (-1, 1))
    return 0.0 - lower, upper

"""Exact Fourier analysis of functions of up to 20 treatments."""

from polars_offpolicy.spectrum._covariance import covariance, covariance_bounds
from polars_offpolicy.spectrum._cube import MAX_TREATMENTS, assignments
from polars_offpolicy.spectrum._doob import CltConditions, clt_conditions, doob_differences
from polars_offpolicy.spectrum._functions import from_coefficients, transform
from polars_offpolicy.spectrum._spectrum import Spectrum
from polars_offpolicy.spectrum._transport import Distance, bias, bias_bound, distance, weight

__all__ = [
    "MAX_TREATMENTS",
    "CltConditions",
    "Distance",
    "Spectrum",
    "assignments",
    "bias",
    "bias_bound",
    "clt_conditions",
    "covariance",
    "covariance_bounds",
    "distance",
    "doob_differences",
    "from_coefficients",
    "transform",
    "weight",
]

"""From summands to covariances and degrees of freedom."""

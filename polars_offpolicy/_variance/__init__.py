"""From scores to covariances and degrees of freedom."""

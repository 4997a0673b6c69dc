"""What decisions need beyond one estimate: covariances, adjusted p-values, the best policy."""

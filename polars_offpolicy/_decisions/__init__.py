"""What decisions need beyond one estimate: covariances, tests and the best policy."""

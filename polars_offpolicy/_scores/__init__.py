"""From weights and outcomes to scores: each row's contribution to an estimate."""

"""From weights and outcomes to estimates and their summands."""

"""The collected table: ids, treatments, probabilities and segments, checked."""

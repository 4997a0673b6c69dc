"""The designs: one module for each, behind the protocol of `Randomization`."""

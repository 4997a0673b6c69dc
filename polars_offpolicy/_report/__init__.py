"""The whole readout of an experiment: as frames, as text, and as one HTML page."""

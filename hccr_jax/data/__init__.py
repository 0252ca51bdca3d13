"""Files to samples. NumPy only."""

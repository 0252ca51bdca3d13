"""Training samples that nobody wrote."""

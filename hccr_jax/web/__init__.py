"""The drawing pad of `hccr serve`."""

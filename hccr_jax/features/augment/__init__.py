"""Random changes to a training sample."""

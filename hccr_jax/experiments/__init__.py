"""Evaluation reports, ablations and plots."""

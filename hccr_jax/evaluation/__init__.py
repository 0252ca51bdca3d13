"""Scores on labelled data, and their reports."""

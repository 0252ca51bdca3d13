"""Samples to maps: pure functions, written for one character."""

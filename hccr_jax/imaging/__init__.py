"""Pixels to a character on a canvas."""

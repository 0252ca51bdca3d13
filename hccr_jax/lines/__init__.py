"""Ink to text: a lattice of possible characters, and one search through it."""

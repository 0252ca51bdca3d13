"""Ink or a page to text: a lattice of possible characters, and one search through it."""

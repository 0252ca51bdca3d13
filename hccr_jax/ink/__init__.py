"""Pen strokes: the type, its geometry and its alignment."""

"""Bytes to raw ink or pixels with their text, one format a file."""

"""One file format a module. `formats.py` lists them."""

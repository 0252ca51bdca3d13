"""Settings: their defaults, their checks, and how config files and overrides change them."""

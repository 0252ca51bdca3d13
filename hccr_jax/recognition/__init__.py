"""A trained model to candidates."""

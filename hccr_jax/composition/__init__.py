"""Single characters to pictures of pages, with the truth about each, for the finder to learn from."""

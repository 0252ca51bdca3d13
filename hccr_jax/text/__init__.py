"""Characters and language: charsets, class order, frequencies and encodings."""

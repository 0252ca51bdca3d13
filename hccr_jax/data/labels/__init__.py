"""Labels that lie outside a sample's file: in its path, a list of files or a map of classes."""

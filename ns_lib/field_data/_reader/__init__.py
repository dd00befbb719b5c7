"""The reader of detector files."""

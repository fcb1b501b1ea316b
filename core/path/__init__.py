"""The energy of a path, and straightening it."""

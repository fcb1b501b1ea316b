"""Stage 5: the energy of a path, and straightening it."""

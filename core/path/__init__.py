"""Stage 4: straighten the path, then restore detail and placement."""

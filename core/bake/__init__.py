"""Stage 6: turn solved paths into the keys of an animation."""

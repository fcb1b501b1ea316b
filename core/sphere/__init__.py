"""Stage 2: a flip-free map from a surface to the sphere."""

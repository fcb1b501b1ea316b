"""Stage 3: align two shapes and lay one mesh on both."""

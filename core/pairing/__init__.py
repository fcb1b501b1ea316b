"""Stage 4: the matched, aligned shapes that a path runs between, however they were matched."""

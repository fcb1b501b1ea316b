"""Stage 4: the matched, aligned shapes that a path runs between, whichever way they were matched."""

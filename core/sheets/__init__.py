"""Open sheets, which have no inside: matched rim to rim, and morphed by bending."""

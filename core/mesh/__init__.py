"""Triangle-mesh tools that every stage shares."""

"""Put one model's mesh on another: by a fit of their surfaces, or because it is the same mesh."""

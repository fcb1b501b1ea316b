"""Arrays as Blender data, made all at once or not at all."""

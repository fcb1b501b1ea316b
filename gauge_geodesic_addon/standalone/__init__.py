"""What works on files and needs no Blender: the readers, `study`, and the command line."""

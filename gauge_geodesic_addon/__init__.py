"""The adapters round the core. All but `standalone` and `worker` need Blender."""

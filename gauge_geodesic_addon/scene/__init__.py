"""Blender data in and out: objects become arrays here, and arrays become objects."""

"""The Blender side. Imports run one way: scene, jobs, then ui and the command line."""

"""The scene as arrays. Nothing here leaves a change behind."""

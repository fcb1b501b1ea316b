"""Read a template from the scene, and write its wrapped copy."""

"""The NumPy-only engine. Everything here is internal; the package root lists the public names.

Imports run one way: mesh, repair, sphere, match, path, then geodesic, paper and analysis.
"""

"""Functions on Blender objects, beside `morph_objects`; see docs/python.md."""

from .gauge_geodesic_addon.export.morph import export
from .gauge_geodesic_addon.jobs.analysis import compare_objects, distance_map, stored_matrix
from .gauge_geodesic_addon.jobs.mean import mean_object, study_objects
from .gauge_geodesic_addon.jobs.morph import apply_modifiers, retime, show_energy
from .gauge_geodesic_addon.jobs.preview import clear_preview, preview_match
from .gauge_geodesic_addon.jobs.tools import measure_animation, spherical_grid, surface
from .gauge_geodesic_addon.jobs.wrap import transfer_keys, wrap

__all__ = [
    "apply_modifiers",
    "clear_preview",
    "compare_objects",
    "distance_map",
    "export",
    "mean_object",
    "measure_animation",
    "preview_match",
    "retime",
    "show_energy",
    "spherical_grid",
    "stored_matrix",
    "study_objects",
    "surface",
    "transfer_keys",
    "wrap",
]

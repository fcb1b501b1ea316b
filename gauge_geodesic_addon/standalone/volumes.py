"""The surface of a label volume, NIfTI or NRRD, in the volume's world coordinates."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.mesh.geometry import volume
from ...core.options import check_number
from .extras import library
from .formats import Polygons, from_lists
from .vtk_files import polygons_of, vtk

VOLUME_ENDINGS = (".nii", ".nii.gz", ".nrrd", ".nhdr")
MOST_LABELS = 64  # with more values than this, and none chosen, it is taken for a grey image
# Taubin's windowed sinc filter removes the voxels' steps, which would count as bending, and keeps
# the volume. A narrower band would wear away parts that are two voxels thick.
PASS_BAND, SMOOTHING_STEPS = 0.05, 20
MARGIN = 1  # empty voxels round the mask, which close a surface at the volume's border
# NRRD's anatomical spaces: the one that Slicer knows, and the signs that lead to it.
NRRD_SPACES = {
    "lps": ("LPS", 1),
    "ras": ("RAS", 1),
    "las": ("RAS", -1),
}
UNPLACED = "it does not say how it lies in the world, so left and right may be swapped."


class Volume(NamedTuple):
    voxels: Array  # (layers, i, j, k); 3D Slicer puts segments that overlap on several layers
    affine: Array  # (3, 4), from a voxel's indices to its centre in the world
    space: str
    placed: bool  # whether the file gives the directions of its axes


def read_labels(label: Any) -> tuple[int, ...]:
    """The option `label`: None, a voxel value or several."""
    several = isinstance(label, Iterable) and not isinstance(label, str)
    labels = tuple(label) if several else () if label is None else (label,)
    for value in labels:
        check_number("label", value, 1, 2**32, whole=True)
    return labels


def read_volume(file: Path, labels: tuple[int, ...]) -> tuple[Polygons, list[str]]:
    """The boundary of the voxels with these labels, or with any; and remarks."""
    image = (_read_nrrd if file.suffix.lower() in (".nrrd", ".nhdr") else _read_nifti)(file)
    if not abs(np.linalg.det(image.affine[:, :3])) > 0:
        raise ShapeError("its voxels have no size. Save it again with its spacing.")
    values = np.unique(image.voxels[image.voxels != 0])
    if not len(values):
        raise ShapeError("all its voxels are zero. Segment the specimen first.")
    if (values != values.round()).any() or (
        not labels and (values[0] < 0 or len(values) > MOST_LABELS)
    ):
        raise ShapeError(
            f"it has {len(values):,} values from {values[0]:g} to {values[-1]:g}, like a grey "
            "image. Segment it first, or choose a label."
        )
    held = ", ".join(f"{value:g}" for value in values[:MOST_LABELS])
    if absent := set(labels) - set(values.tolist()):
        raise ShapeError(f"it has no label {min(absent)}, only {held}. Choose among those.")
    remarks = [] if image.placed else [UNPLACED]
    if len(values) > 1 and not labels:
        remarks.append(f"labels {held} are taken as one shape. Choose with label= or --label.")
    points, faces = _boundary(np.isin(image.voxels, labels or values).any(0))
    vertices = points @ image.affine[:, :3].T + image.affine[:, 3]
    faces = faces if volume(vertices, faces) > 0 else faces[:, ::-1]
    return from_lists(vertices, faces)._replace(space=image.space), remarks


def _read_nifti(file: Path) -> Volume:
    nibabel = library("nibabel")
    image = nibabel.squeeze_image(nibabel.load(file, mmap=False))
    _check_dimensions(image.shape)
    placed = bool(image.header["sform_code"] or image.header["qform_code"])
    # Without either, the standard scales the indices by the spacing, and no more.
    affine = image.affine[:3] if placed else np.eye(3, 4) * [*image.header.get_zooms()[:3], 0]
    return Volume(np.asanyarray(image.dataobj)[None], affine, "RAS", placed)


def _read_nrrd(file: Path) -> Volume:
    voxels, header = library("nrrd").read(str(file))
    placed = "space directions" in header
    axes = header["space directions"] if placed else np.diag(header.get("spacings", [1.0] * 3))
    spatial = [k for k, axis in enumerate(axes) if axis is not None and np.isfinite(axis).all()]
    _check_dimensions(tuple(voxels.shape[k] for k in spatial) if placed else voxels.shape)
    voxels = np.moveaxis(voxels, spatial, (-3, -2, -1))
    affine = np.column_stack([*(axes[k] for k in spatial), header.get("space origin", [0] * 3)])
    words = header.get("space", "LPS").lower().split("-")
    initials = "".join(word[0] for word in words) if words[1:] else words[0]
    space, sign = NRRD_SPACES.get(initials, ("LPS", 1))
    affine[0] *= sign
    return Volume(voxels.reshape(-1, *voxels.shape[-3:]), affine, space, placed)


def _check_dimensions(shape: tuple[int, ...]) -> None:
    if len(shape) != 3:
        sizes = " x ".join(map(str, shape))
        raise ShapeError(f"it has {len(shape)} dimensions ({sizes}). Save one 3D label volume.")


def _boundary(mask: Array) -> tuple[Array, Array]:
    """The smoothed marching-cubes surface of a mask, in voxel indices."""
    used = [np.flatnonzero(mask.any(others)) for others in ((1, 2), (0, 2), (0, 1))]
    box = np.pad(mask[tuple(slice(k[0], k[-1] + 1) for k in used)], MARGIN).astype(np.uint8)
    grid = vtk("vtkCommonDataModel").vtkImageData()
    grid.SetDimensions(*box.shape)
    grid.GetPointData().SetScalars(vtk("util.numpy_support").numpy_to_vtk(box.ravel("F"), True))
    contour = vtk("vtkFiltersCore").vtkFlyingEdges3D()
    contour.SetInputData(grid)
    contour.SetValue(0, 0.5)
    contour.ComputeNormalsOff()
    smooth = vtk("vtkFiltersCore").vtkWindowedSincPolyDataFilter()
    smooth.SetInputConnection(contour.GetOutputPort())
    smooth.SetPassBand(PASS_BAND)
    smooth.SetNumberOfIterations(SMOOTHING_STEPS)
    smooth.NormalizeCoordinatesOn()
    smooth.Update()
    surface = polygons_of(smooth.GetOutput())
    return surface.vertices + [k[0] - MARGIN for k in used], surface.corners.reshape(-1, 3)

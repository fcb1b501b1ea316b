"""Label volumes as specimens, against the ellipsoid that their voxels sample."""

import numpy as np
import pytest
import shapes
from checkout import gg
from gauge_geodesic.core.mesh.geometry import face_areas, surface_centre, volume
from gauge_geodesic.gauge_geodesic_addon.standalone.paths import expanded, names_for
from scipy.spatial.transform import Rotation
from scipy.special import elliprg

nibabel, nrrd = pytest.importorskip("nibabel"), pytest.importorskip("nrrd")
CENTRE, RADII = np.array([30.0, -20, 50]), np.array([12.0, 9, 7])
SIZE = (44, 36, 30)
# Oblique, anisotropic and left-handed.
AXES = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * [-0.7, 0.8, 1.0]
ORIGIN = CENTRE - AXES @ (np.array(SIZE) / 2 + [1, -1, 0.3])
WORLD = np.moveaxis(np.indices(SIZE), 0, -1) @ AXES.T + ORIGIN
MASK = (np.linalg.norm((WORLD - CENTRE) / RADII, axis=-1) < 1).astype(np.uint8)


def save(path, voxels, space="left-posterior-superior"):
    if ".nii" in path.name:
        affine = np.vstack([np.c_[AXES, ORIGIN], [0, 0, 0, 1]])
        nibabel.save(nibabel.Nifti1Image(voxels, affine), path)
    else:
        axes = np.vstack([np.full((voxels.ndim - 3, 3), np.nan), AXES.T])
        nrrd.write(
            str(path), voxels, {"space": space, "space directions": axes, "space origin": ORIGIN}
        )
    return path


@pytest.mark.parametrize(
    ("name", "voxels", "stated", "space"),
    [
        ("a.nii.gz", MASK, "", "RAS"),
        ("a.nii", MASK[..., None].astype(np.float32), "", "RAS"),
        ("a.nrrd", 255 * MASK, "left-posterior-superior", "LPS"),
        ("a.nhdr", MASK, "RAS", "RAS"),
        ("a.seg.nrrd", np.stack([0 * MASK, MASK]), "right-anterior-superior", "RAS"),
    ],
)
def test_the_surface_lies_in_world_coordinates(tmp_path, name, voxels, stated, space):
    found = gg.read_mesh(save(tmp_path / name, voxels, stated))
    mesh = found.vertices, found.faces
    assert (found.name, found.space) == ("a", space) and shapes.is_sphere(found.faces)
    assert surface_centre(*mesh) == pytest.approx(CENTRE, abs=0.05)
    levels = np.linalg.norm((found.vertices - CENTRE) / RADII, axis=1)
    assert np.abs(levels - 1).max() * RADII.min() < 0.5  # half a voxel
    assert volume(*mesh) == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.02)
    area = 4 * np.pi * RADII.prod() * elliprg(*RADII**-2)  # voxels' steps would add a tenth
    assert face_areas(*mesh).sum() == pytest.approx(area, rel=0.02)


def test_a_left_handed_space_is_not_mirrored(tmp_path):
    found = gg.read_mesh(save(tmp_path / "a.nrrd", MASK, "left-anterior-superior"))
    centre = surface_centre(found.vertices, found.faces)
    assert found.space == "RAS" and centre == pytest.approx(CENTRE * [-1, 1, 1], abs=0.05)


def test_labels_are_chosen_or_joined_with_a_word(tmp_path):
    path = save(tmp_path / "a.nii", MASK * np.where(WORLD[..., 0] > CENTRE[0], 7, 2).astype("u1"))
    with pytest.warns(gg.ShapeWarning, match="labels 2, 7 are taken as one"):
        whole = gg.read_mesh(path)
    assert np.array_equal(gg.read_mesh(path, label=[2, 7]).vertices, whole.vertices)
    half = gg.read_mesh(path, label=7)
    assert half.vertices[:, 0].min() == pytest.approx(CENTRE[0], abs=0.5)
    with pytest.raises(gg.ShapeError, match="no label 3, only 2, 7"):
        gg.read_mesh(path, label=3)


def test_a_label_at_the_border_is_closed(tmp_path):
    assert shapes.is_sphere(gg.read_mesh(save(tmp_path / "a.nrrd", MASK[:20])).faces)


def test_a_volume_with_no_orientation_is_scaled_and_doubted(tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), MASK, {"spacings": [1, 2, 3]})
    image = nibabel.Nifti1Image(MASK, None)
    image.header.set_zooms([1, 2, 3])
    nibabel.save(image, tmp_path / "a.nii")
    for name in ("a.nrrd", "a.nii"):
        with pytest.warns(gg.ShapeWarning, match="left and right"):
            found = gg.read_mesh(tmp_path / name)
        assert volume(found.vertices, found.faces) == pytest.approx(6 * MASK.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("voxels", "words"),
    [
        (0 * MASK, "all its voxels are zero"),
        (WORLD[..., 0], "grey image"),
        ((10 * WORLD[..., 0]).astype(np.int16), "grey image"),
        (np.stack([MASK] * 2, -1), "4 dimensions"),
    ],
)
def test_what_is_no_label_volume_is_refused(tmp_path, voxels, words):
    with pytest.raises(gg.ShapeError, match=words):
        gg.read_mesh(save(tmp_path / "a.nii", voxels))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd"])
def test_a_volume_that_is_cut_off_says_so(tmp_path, name):
    data = (path := save(tmp_path / name, MASK)).read_bytes()
    path.write_bytes(data[: len(data) * 3 // 4])
    with pytest.raises(gg.ShapeError, match="cut off"):
        gg.read_mesh(path)


def test_a_folder_gives_its_volumes_but_not_the_scans_of_its_meshes(tmp_path):
    for name in ("a.nii.gz", "b.seg.nrrd", "c.nrrd", "c.ply", "d.v2.NII"):
        (tmp_path / name).touch()
    files = expanded([tmp_path])
    assert names_for(files) == ["a", "b", "c", "d.v2"] and files[2].suffix == ".ply"

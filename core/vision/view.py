"""A picture of a model together with the network's tokens for it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .camera import PATCH, Camera, Picture, Sitter
from .network import Network

AZIMUTHS = np.radians([45, 135, 225, 315])  # off the axes, so that two views share each side
TOKENS = 170  # patches on the model in a whole view: a slender model gets a larger picture
FEWEST_PATCHES, MOST_PATCHES = 14, 28


@dataclass(frozen=True, eq=False)
class View:
    """The patches that show some of the model."""

    picture: Picture
    places: Array  # (m, 2): their columns and rows
    tokens: Array  # (m, 384), at unit length

    @property
    def points(self) -> Array:
        """(m, 3): each patch's centre, at the depth of the nearest thing that it shows."""
        camera, (columns, rows) = self.picture.camera, self.places.T
        depths = self.picture.depth.reshape(camera.patches, PATCH, -1, PATCH).min((1, 3))
        return camera.unproject(np.column_stack([self.places, depths[rows, columns]]))


@dataclass(frozen=True, eq=False)
class Observer:
    """The network, looking at one model."""

    network: Network
    sitter: Sitter

    def view(self, camera: Camera) -> View:
        """The network reads the patches on the model and those beside them, and no empty ones."""
        picture = self.sitter.draw(camera)
        shown = picture.coverage > 0
        padded = np.pad(picture.coverage > 0.5, 1)
        chosen = shown | padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
        tokens = self.network.tokens(picture.pixels, chosen)
        return View(picture, np.argwhere(shown)[:, ::-1], tokens[shown[chosen]])

    def whole_cameras(self, azimuths: Array = AZIMUTHS) -> list[Camera]:
        """Cameras that each see the whole model, with about TOKENS patches on it."""
        trials = (self.sitter.whole(azimuth, FEWEST_PATCHES) for azimuth in azimuths[:2])
        share = np.mean([self.sitter.silhouette(camera).mean() for camera in trials])
        patches = np.clip(np.sqrt(TOKENS / max(share, 1e-3)), FEWEST_PATCHES, MOST_PATCHES)
        return [self.sitter.whole(azimuth, round(patches)) for azimuth in azimuths]

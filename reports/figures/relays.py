"""Relays in three dimensions, inside their translucent nuclei."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grid import Grid
from pfmap.core.parcellation import Parcellation
from pfmap.reports.figures.key import add_legend
from pfmap.reports.figures.style import MUTED, new_figure, styled

# Rotations from world RAS to (right, up, towards the viewer).
_VIEWS = {
    "from above": Rotation.from_euler("x", -15, degrees=True),
    "from the left, front and above": Rotation.from_euler("zx", [125, -65], degrees=True),
    "from behind and below": Rotation.from_euler("zx", [-20, -115], degrees=True),
}
_LIGHT = np.array([-0.35, 0.5, 0.79])
_GLASS = (0.55, 0.58, 0.62, 0.13)


def _faces(grid: Grid, voxels: Ints) -> tuple[Floats, Floats, Ints]:
    """The outer faces of some voxels: (faces, 4, 3) corners in mm, normals, and voxel rows."""
    filled = np.pad(grid.rows(voxels) >= 0, 1)
    corners, normals, scopes = [], [], []
    for axis in range(3):
        out, one, two = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        square = np.array([one + two, one - two, -one - two, two - one]) / 2
        for step in (out, -out):
            bare = np.flatnonzero(~filled[tuple((voxels + step + 1).T)])
            corners.append(grid.world(voxels[bare, None] + step / 2 + square))
            normals.append(np.tile(grid.affine[:3, :3] @ step / grid.zooms[axis], (len(bare), 1)))
            scopes.append(bare)
    return np.concatenate(corners), np.concatenate(normals), np.concatenate(scopes)


def _scene(grid: Grid, relays: Parcellation) -> tuple[Floats, Floats, Floats]:
    """Corners, normals and RGBA of the faces of the nuclei and of the relays."""
    glass, glass_normals, _ = _faces(grid, relays.nodes.voxel)
    labelled = relays.labels > 0
    solid, normals, scopes = _faces(grid, relays.nodes.voxel[labelled])
    colors = to_rgba_array(["none", *relays.table["color"]])[relays.labels[labelled][scopes]]
    rgba = np.vstack([np.tile(_GLASS, (len(glass), 1)), colors])
    return np.concatenate([glass, solid]), np.concatenate([glass_normals, normals]), rgba


@styled
def plot_relays(grid: Grid, loops: Mapping[str, Parcellation], colors: Mapping[str, str]) -> Figure:
    """Three views of each named loop's `relay_map`; `colors` are those of the pure circuits."""
    figure = new_figure(height=0.5 + 2.9 * len(loops))
    rows = figure.subplots(len(loops), len(_VIEWS), squeeze=False)
    for (name, relays), row in zip(loops.items(), rows, strict=True):
        corners, normals, rgba = _scene(grid, relays)
        for (view, turn), axes in zip(_VIEWS.items(), row, strict=True):
            seen, facing = corners @ turn.as_matrix().T, normals @ turn.as_matrix().T
            front = np.flatnonzero(facing[:, 2] > 0)
            front = front[np.argsort(seen[front, :, 2].mean(axis=1), kind="stable")]
            shaded = rgba[front]
            shaded[:, :3] *= 0.65 + 0.35 * np.clip(facing[front] @ _LIGHT, 0, 1)[:, None]
            faces = PolyCollection(seen[front, :, :2], facecolors=shaded)
            # As vectors, the faces take megabytes and show seams.
            faces.set(linewidth=0, antialiased=False, rasterized=True)
            axes.add_collection(faces)
            for side, ending in (("L", "_LEFT"), ("R", "_RIGHT")):
                own = relays.nodes.coords[np.strings.endswith(relays.nodes.structure, ending)]
                if len(own):
                    x = turn.apply(own.mean(axis=0))[0]
                    axes.text(x, seen[..., 1].min(), side, color=MUTED, ha="center", va="top")
            axes.autoscale_view()
            axes.set(aspect="equal", adjustable="datalim", xticks=[], yticks=[])
            axes.set_title(f"{name.capitalize()} loop, {view}", y=1)
            axes.set_axis_off()
    add_legend(figure, list(colors), list(colors.values()))
    return figure

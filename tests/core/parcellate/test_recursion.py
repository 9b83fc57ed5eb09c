"""The group's spectral levels, on people whose profiles are built from nested parcels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from nibabel.affines import from_matvec
from scipy.sparse import csr_array

from pfmap.core.errors import InputError
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import volume_image
from pfmap.core.loading.tract_labels import read_reference
from pfmap.core.parcellate.recursion import clusters_to_split, parcellate_group
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.placement import place_seeds
from pfmap.core.tracking.regions import BrainProfiles, Legend, Regions

GRID = Grid((4, 24, 16), from_matvec(np.eye(3), [-1.5, 0, 0]))
LEGEND = Legend(("cortex",), ("putamen",), {})
SETTINGS = SpectralSettings(k_range=(2, 4), final_k_range=(2, 2), recursion=1, starts=3)


def person(seed, connected=(0, 1)):
    """A row of 24 seeds on each side: three parcels along y, each with two halves.

    The halves differ only within blocks of two voxels, which downsampling would merge.
    """
    labels, rng = np.zeros(GRID.shape, np.int32), np.random.default_rng(seed)
    labels[0, :, 0], labels[3, :, 0] = LEGEND.label("putamen", 0), LEGEND.label("putamen", 1)
    seeds = Regions(GRID, labels, LEGEND).seeds()
    visits = rng.random((48, *GRID.shape), np.float32) / 2
    for own, (_, y, _) in zip(visits, seeds.voxels, strict=True):
        own[:, y // 8 * 8 : y // 8 * 8 + 8] += 1
        own[:, y // 8 * 8 : y // 8 * 8 + 8, y // 4 % 2 :: 2] += 1
    visits[~np.isin(seeds.side, connected)] = 0
    matrix = csr_array(visits.reshape(48, -1))
    profiles = BrainProfiles(GRID, np.argwhere(np.ones(GRID.shape)), matrix)
    placement = place_seeds(seeds, "Tiny", GRID, GRID.centres(), GRID.world(seeds.voxels))
    return PersonTracts(seeds, placement, LEGEND.seeds, lambda: (profiles, None))


def mask(left=slice(0), right=slice(0)):
    volume = np.zeros(GRID.shape, bool)
    volume[0, left, 0] = volume[3, right, 0] = True
    return volume


def test_the_cluster_that_fits_the_reference_is_split_at_full_resolution():
    people, reference = [person(seed) for seed in range(4)], mask(slice(6), slice(10))
    (whole, split), warnings = parcellate_group(people, reference, SETTINGS)
    assert (whole.k, warnings) == (3, [])
    assert (
        whole.volume(3)[[0, 3], :, 0].tolist() == np.repeat([[3, 2, 1], [6, 5, 4]], 8, 1).tolist()
    )
    assert whole.dice["dice"].tolist() == pytest.approx([0, 0, 12 / 14, 0, 4 / 18, 16 / 18])
    assert whole.dice.loc[whole.dice["split"], "index"].tolist() == [3, 6]
    assert split.volume(2)[0, :, 0].tolist() == [2] * 4 + [1] * 4 + [0] * 16


def test_one_person_gets_the_k_that_fits_the_reference():
    (whole,), _ = parcellate_group([person(0)], mask(slice(8, 16)), replace(SETTINGS, recursion=0))
    assert whole.peaks == []
    assert whole.dice["dice"].max() == 1
    assert whole.k <= 3


def test_a_reference_on_one_side_splits_that_side_with_a_warning():
    (_, split), warnings = parcellate_group([person(0), person(1)], mask(slice(8)), SETTINGS)
    assert split.dice.groupby("hemisphere")["voxels"].sum().to_dict() == {"L": 8, "R": 0}
    assert warnings == [
        "Only the left side of the whole region was split. On the right, no cluster overlaps the "
        "reference. Set --spectral-reference or --spectral-follow."
    ]


def test_a_hemisphere_without_connections_is_named():
    people = [person(seed, connected=[1]) for seed in range(2)]
    _, warnings = parcellate_group(people, mask(slice(8), slice(8)), SETTINGS)
    assert warnings == [
        "The left map of the whole region has 0 of its 3 clusters: too few voxels are connected."
    ]


@pytest.mark.parametrize(
    ("dice", "named", "rows", "warning"),
    [
        ([0.5, 0.1, 0.1, 0.5], (), [0, 3], "cluster 1 was split on the left and cluster 2 on the"),
        ([np.nan] * 4, (), [], "No cluster of it was split: no cluster overlaps"),
        (
            [0.5, 0.1, 0.1, 0.5],
            (1,),
            [0],
            "Only the left side of it was split. On the right, there",
        ),
        ([0.5, 0.1, 0.1, 0.5], (3,), [], "there is no cluster 3"),
    ],
)
def test_splits_that_are_not_mirror_images_are_explained(dice, named, rows, warning):
    columns = {"index": [1, 2, 3, 4], "hemisphere": list("LLRR"), "cluster": [1, 2, 1, 2]}
    table = pd.DataFrame({**columns, "voxels": [5, 5, 0, 5], "dice": dice})
    split, (found,) = clusters_to_split(table, named, "it")
    assert np.flatnonzero(split).tolist() == rows
    assert warning in found


def test_a_reference_must_overlap_the_seeds(tmp_path):
    def read(volume):
        volume_image(volume, GRID.affine).to_filename(tmp_path / "mask.nii")
        return read_reference(tmp_path / "mask.nii", [person(0)])

    assert np.array_equal(read(0.6 * mask(slice(3)) + 0.4 * mask(right=slice(3))), mask(slice(3)))
    with pytest.raises(InputError, match=r"(?s)overlaps the putamen.*an empty mask"):
        read(mask())
    with pytest.raises(InputError, match=r"(?s)3 voxels all lie elsewhere.*in Tiny"):
        read(np.roll(mask(slice(3)), 5, axis=2))

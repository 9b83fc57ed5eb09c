"""Streamlines and matrices from other programs: their size beforehand, and their maps."""

import numpy as np
import pytest

from pfmap.core.io import probtrackx
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.tck import sample_tck, tck_bytes
from pfmap.core.outputs.stored import stored_results
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking import imported
from pfmap.core.tracking.imported import count_streamlines, seed_traffic
from pfmap.core.tracking.tracker import sample_streamlines
from tests.core.tracking.phantoms import WIRING, fit, read_label_map, write_person
from tests.core.tracking.test_tracker import GRID, LEGEND, scene
from tests.core.tracking.tubes import tube_phantom


def write_matrix(folder, grid, seeds, voxels, counts):
    folder.mkdir(exist_ok=True)
    for name in ("fdt_paths", "lookup_tractspace_fdt_matrix2"):
        volume_image(grid.rows(voxels) + 1, grid.affine).to_filename(folder / f"{name}.nii.gz")
    np.savetxt(folder / "coords_for_fdt_matrix2", seeds, "%d")
    np.savetxt(folder / "tract_space_coords_for_fdt_matrix2", voxels, "%d")
    lines = np.column_stack([np.argwhere(counts) + 1, counts[counts > 0]])
    np.savetxt(folder / "fdt_matrix2.dot", [*lines, (*counts.shape, 0)], "%d", delimiter="  ")


def test_a_matrix_is_read_in_parts_and_its_size_is_foreseen(tmp_path, monkeypatch):
    rng, voxels = np.random.default_rng(0), np.argwhere(np.ones(GRID.shape))
    counts = rng.integers(1, 5000, (30, len(voxels))) * (rng.random((30, len(voxels))) < 0.2)
    write_matrix(tmp_path, GRID, voxels[:30], voxels, counts)
    filled = np.count_nonzero(counts)
    # With `filled`, the line that gives the size is alone in the last part.
    for lines in (1000, filled):
        monkeypatch.setattr(probtrackx, "_LINES_AT_ONCE", lines)
        read = probtrackx.read_probtrackx(tmp_path, (), 5000).counts
        assert np.array_equal(read.toarray(), counts) and read.nnz == filled
    foreseen = probtrackx.probtrackx_size(tmp_path, 5000)
    assert foreseen == (pytest.approx(filled, rel=0.1), len(voxels), 5000)


@pytest.mark.parametrize("order", ["LE", "BE"])
def test_a_tractogram_is_sampled_from_end_to_end(tmp_path, order):
    """As when bundles are joined: only the last quarter meets the seed, once in 41 steps."""
    through = np.column_stack([np.full(201, 8), np.linspace(0.2, 40.2, 201), np.full(201, 8)])
    content = tck_bytes([through - [8, 0, 8]] * 6000 + [through] * 2000)
    if order == "BE":
        header, end, values = content.partition(b"END\n")
        swapped = np.frombuffer(values, "<f4").astype(">f4").tobytes()
        content = header.replace(b"Float32LE", b"Float32BE") + end + swapped
    (tmp_path / "a.tck").write_bytes(content)
    sample, times = sample_tck(tmp_path / "a.tck")
    assert times > 3 and all(np.allclose(line[:, 1], through[:, 1]) for line in sample)
    traffic = times * np.array(seed_traffic(sample, scene()[1], TractsSettings()))
    assert traffic == pytest.approx([41 * 2000, 2000], rel=0.05)


@pytest.mark.parametrize("at_once", [7, 10_000])
def test_streamlines_count_once_for_each_seed_voxel_that_they_cross(monkeypatch, at_once):
    """Walks from voxel to voxel, which cross several seeds and come back to them."""
    monkeypatch.setattr(imported, "_STREAMLINES_AT_ONCE", at_once)
    monkeypatch.setattr(imported, "_STEPS_AT_ONCE", at_once)
    rng, regions = np.random.default_rng(0), scene()[1]
    regions.labels[3:6, 6:9, 3:6] = LEGEND.label("seed", 0)
    moves = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]])
    start = np.array([4, 4, 1])
    walks = [np.clip(start + rng.choice(moves, 30).cumsum(0), 0, [8, 29, 8]) for _ in range(300)]
    found = count_streamlines([2.0 * walk for walk in walks], regions, TractsSettings())
    passing = [[(walk == seed).all(1).any() for walk in walks] for seed in found.seeds.voxels]
    reached = [[label in regions.labels[tuple(walk.T)] for label in (1, 2)] for walk in walks]
    expected = [np.mean(reached, axis=0, where=np.c_[own]) for own in passing]
    assert found.seeds.probabilities[:, :2] == pytest.approx(np.array(expected))
    assert found.streamlines == np.any(passing, axis=0).sum() < 300


def test_streamlines_that_meet_no_seed_count_for_nothing():
    found = count_streamlines([np.array([[0.0, 0, 0], [0, 50, 0]])], scene()[1], TractsSettings())
    assert found.streamlines == 0 and not found.seeds.probabilities.any()


@pytest.mark.slow
def test_a_probtrackx_folder_gives_the_planted_parcels(tmp_path, pfmap):
    phantom = tube_phantom("LAS")
    field, regions = fit(write_person(tmp_path / "in", "01", phantom))
    grid, seeds, voxels = phantom.grid, regions.seeds().voxels, np.argwhere(phantom.mask)
    lines = sample_streamlines(field, regions, TractsSettings(saved_streamlines=3000))
    met = np.zeros((len(lines), len(voxels) + 1), np.float32)
    rows = grid.rows(voxels)
    for own, line in zip(met, lines, strict=True):
        own[grid.sample(rows, line, outside=-1)] = 1
    passing = met[:, rows[tuple(seeds.T)]].T
    counts = 5000 * (passing @ met[:, :-1]) // np.maximum(passing.sum(axis=1, keepdims=True), 1)
    write_matrix(tmp_path / "01", grid, seeds, voxels, counts)

    options = "--tracts-probtrackx", tmp_path / "{subject}"
    pfmap(tmp_path / "in", tmp_path / "out", "participant", *options)
    (result,) = stored_results(tmp_path / "out")
    labels, _, table = read_label_map(result, seg="winner")
    names = table.set_index("index")["name"]
    for number, target in enumerate(WIRING, 1):
        assert np.mean(names.reindex(labels[phantom.parcels == number]) == target) > 0.95
    assert "weighted by straight distance" in (tmp_path / "out/sub-01.html").read_text()

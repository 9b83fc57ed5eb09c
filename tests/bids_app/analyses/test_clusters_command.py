"""Both levels through the command, on real runs and on a simulated study."""

import json
import shutil
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.nifti import resample_nearest
from pfmap.core.parcellate.lattice import resample
from pfmap.core.simulate.person import simulate_person
from pfmap.core.simulate.run import simulate_run
from pfmap.core.simulate.study import simulate_study, write_person
from pfmap.core.simulate.study_diffusion import write_diffusion

pytestmark = pytest.mark.slow
MRICRON = Path("/usr/share/mricron/templates")
PUTAMEN = ("--analyses", "clusters", "--clusters-rois", "putamen", "--nprocs", 1)


def one(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def table(folder, pattern):
    return pd.read_csv(one(folder, pattern), sep="\t")


def warnings(folder):
    return " ".join(
        w for p in folder.rglob("*_section.json") for w in json.loads(p.read_bytes())["warnings"]
    )


def same_neighbours(labels):
    pairs = [(np.delete(labels, 0, axis), np.delete(labels, -1, axis)) for axis in range(3)]
    return np.concatenate([(a == b)[(a > 0) & (b > 0)] for a, b in pairs]).mean()


@pytest.fixture(scope="module")
def real(pfmap, real_data, tmp_path_factory):
    out, study = tmp_path_factory.mktemp("real"), real_data / "bold-mni"
    options = ("--task-id", "perception", *PUTAMEN, "--clusters-k-range", 2, 4)
    pfmap(study, out, "participant", *options)
    atlas = ("--clusters-atlas", MRICRON / "aal.nii.gz") if MRICRON.is_dir() else ()
    pfmap(study, out, "group", *options, *atlas, "--clusters-rois", "putamen", "thalamus")
    return out


def test_real_putamen_is_compact_and_its_halves_agree_beyond_noise(real):
    own, group = (
        nb.load(one(real / name, "*_seg-kmeansPutamen_desc-k3_dseg.nii.gz")).get_fdata()
        for name in ("sub-01", "group")
    )
    assert np.array_equal(own, group)
    row = table(real / "group", "*Putamen_stability.tsv").set_index("k").loc[3]
    print(row)
    assert same_neighbours(group) == pytest.approx(row["compactness"], abs=1e-4)
    assert row["compactness"] >= 0.7
    assert row["ari"] > row["noise_ari_95"]


def test_one_person_gets_effect_maps_and_is_told_why(real):
    assert not list(real.rglob("*stat-t*"))
    assert "needs 6 people, and the group has 1" in warnings(real / "group")
    labels = nb.load(one(real / "group", "*Putamen_desc-k3_dseg.nii.gz"))
    effects = nb.load(one(real / "group", "*Putamen_stat-effect_desc-k3_statmap.nii.gz"))
    inside = resample_nearest(labels.get_fdata(), labels.affine, effects.affine, effects.shape)
    means = [effects.get_fdata()[inside == cluster].mean(axis=0) for cluster in (1, 2, 3)]
    # In a joint regression, each cluster is explained by its own mean series and by no other.
    assert np.allclose(means, np.eye(3), atol=0.1)


def test_real_connections_are_strongest_to_the_rois_own_region(real):
    whole = table(real, "*atlas-*_connectivity.tsv").query("k == 1").set_index("target")
    for roi, rows in whole.groupby("roi"):
        assert rows["mean"].idxmax().lower().startswith(roi.lower())
    between = table(real, "*desc-clusters_connectivity.tsv").set_index(
        ["seed", "target", "k", "target_k"]
    )
    assert (
        between["mean"]["Putamen 2", "Thalamus 1", 3, 2]
        == between["mean"]["Thalamus 1", "Putamen 2", 2, 3]
    )


def test_bad_choices_are_refused_before_computing(pfmap, real_data, tmp_path):
    options = ("--analyses", "clusters", "--clusters-rois", "putamem", "--clusters-k-range", 5, 2)
    done = pfmap(real_data / "rest-fsaverage5", tmp_path, "participant", *options, expect=2)
    assert "an MNI volume or CIFTI with subcortex" in done.stderr
    done = pfmap(
        real_data / "bold-mni",
        tmp_path,
        "participant",
        "--task-id",
        "perception",
        *options,
        expect=2,
    )
    assert "a label called 'putamem'" in done.stderr
    assert "the smaller K first" in done.stderr


def test_smoothed_noise_is_compact_too_but_its_halves_match_the_null(pfmap, real_data, tmp_path):
    study, rng = tmp_path / "noise", np.random.default_rng(0)
    shutil.copytree(real_data / "bold-mni", study, copy_function=shutil.copyfile)
    for path in sorted(study.rglob("*_bold.nii.gz")):
        image = nb.load(path)
        noise = nb.Nifti1Image(rng.integers(256, size=image.shape, dtype=np.uint8), image.affine)
        noise.header.set_zooms(image.header.get_zooms())
        path.parent.chmod(0o755)
        noise.to_filename(path.with_suffix(""))
        path.unlink()
    options = ("--task-id", "perception", *PUTAMEN, "--clusters-k-range", 3, 3)
    pfmap(study, tmp_path / "out", "participant", *options)
    row = table(tmp_path / "out", "*Putamen_stability.tsv").iloc[0]
    print(row)
    assert row["compactness"] >= 0.7
    assert row["ari"] == pytest.approx(row["noise_ari"], abs=0.05)
    assert "no better than smoothed noise" in warnings(tmp_path / "out")


@pytest.fixture(scope="module")
def study(pfmap, tmp_path_factory):
    """Six people with CIFTI runs; the first also has Infomap and tracts."""
    root, out = tmp_path_factory.mktemp("study"), tmp_path_factory.mktemp("out")
    people = simulate_study(root, participants=6, runs=1, frames=300, seed=1)
    write_diffusion(root, "01", 0)
    light = ("--clusters-k-range", 6, 6, "--clusters-starts", 20, "--clusters-noise-draws", 2)
    light += ("--graph-trials", 1, "--tracts-samples", 100, "--spectral-k-range", 2, 2)
    pfmap(root, out, "participant", *PUTAMEN, *light)
    first = ("--participant-label", "01", "--analyses", "subnetworks", "tracts")
    pfmap(root, out, "participant", *first, *light, "--nprocs", 1)
    options = ("--spectral-recursion", 0, "--clusters-map-k", 6, "--analyses", "clusters", "tracts")
    pfmap(root, out, "group", *PUTAMEN, *light, *options)
    return list(people.values()), out / "group"


def planted_in_clusters(people, group):
    """Each clustered voxel's cluster, its planted subnetwork, and whether that is beyond doubt."""
    image = nb.load(one(group, "*kmeansPutamen_desc-k6_dseg.nii.gz"))
    labels, nodes = np.asarray(image.dataobj), people[0].nodes
    voxels = Grayordinates.from_voxels("OTHER", np.argwhere(labels), image.affine, labels.shape)
    usual = stats.mode([person.truth.labels for person in people]).mode
    shares = resample(nodes, np.eye(usual.max() + 1)[usual], voxels)[1]
    return labels[labels > 0], shares.argmax(axis=1), shares.max(axis=1) > 0.75


def test_planted_subnetworks_come_back_from_raw_cifti(study):
    found, truth, clear = planted_in_clusters(*study)
    # The truth is drawn at 4 mm, so 3 mm voxels that straddle a border have none.
    print(
        clear.mean(),
        adjusted_rand_score(found, truth),
        adjusted_rand_score(found[clear], truth[clear]),
    )
    assert adjusted_rand_score(found[clear], truth[clear]) >= 0.9


def test_seed_maps_and_fingerprints_find_the_planted_motor_circuit(study):
    people, group = study
    found, truth, _ = planted_in_clusters(people, group)
    hand = people[0].truth.table.set_index("name")["index"]["VentralPosteriorPutamen"]
    seed = f"Putamen {np.bincount(found[truth == hand]).argmax()}"
    peaks = table(group, "*desc-k6_peaks.tsv").query("seed == @seed and t > 0")
    central = peaks[peaks["region"].str.match("(pre|post)central")]
    assert set(central["region"].str[-1]) == {"L", "R"}
    prints = table(group, "*kmeansPutamen_fingerprints.tsv")
    mean = prints.query("modality == 'functional' and participant_id == 'mean'").set_index(
        "subregion"
    )
    assert mean["postcentral"].idxmax() == seed
    assert mean["postcentral"].sum() == pytest.approx(1, abs=1e-4)
    tests = table(group, "*kmeansPutamen_desc-cosine_tests.tsv").query("modality == 'functional'")
    assert (tests["p"] == 1 / 32).all()


def test_tractographic_parcels_get_both_kinds_of_fingerprint(study):
    prints = table(study[1], "*spectralStriatum_fingerprints.tsv").query("participant_id == 'mean'")
    front = prints.query("subregion == 'Cluster 1'").set_index("modality")
    assert set(front.index) == {"anatomical", "functional"}
    assert front["postcentral"]["anatomical"] < 0.2


def test_only_the_methods_with_one_planted_truth_agree_beyond_the_null(study):
    rows = table(study[1], "*desc-methods_agreement.tsv").set_index(["first", "second"])
    print(rows.to_string())
    assert rows["ari_p"]["Infomap", "K-means"] < 0.01
    assert rows["ari_p"]["K-means", "Tractography"] > 0.05


def test_xia_recipe_with_a_mask_and_the_users_parcellation(pfmap, tmp_path):
    person = simulate_person(0)
    write_person(tmp_path / "in", "01", [run := simulate_run(person, spike_rate=0)], ("mni",))
    # Without these, the recipe's two tissue means leave physiology that swamps the fingerprints.
    noise = one(tmp_path, "*confounds_timeseries.tsv")
    noise = noise.with_name(noise.name.replace("confounds", "noise"))
    pd.DataFrame(run.nuisance.sources[:5].T).add_prefix("ic").to_csv(noise, sep="\t", index=False)
    nodes, names = person.nodes, person.truth.table.set_index("name")["index"]
    parts = [person.truth.labels == names[n] for n in ("VentralPosteriorPutamen", "VisualLateral")]
    labels = nodes.to_volume(np.select(parts, [4, 9]) * nodes.within("THALAMUS")).astype(np.uint8)
    nb.Nifti1Image(labels, nodes.affine).to_filename(mask := tmp_path / "two parts.nii.gz")
    options = (
        "--analyses",
        "clusters",
        "--denoise-preset",
        "xia",
        "--clusters-rois",
        mask,
        "--nprocs",
        1,
    )
    options += (
        "--clusters-k-range",
        2,
        2,
        "--clusters-parcellations",
        mask,
        "--clusters-targets",
        "cstc",
    )
    options += ("--clusters-fingerprint-targets", "postcentral", "lateraloccipital", "insula")
    for level in ("participant", "group"):
        pfmap(tmp_path / "in", tmp_path / "out", level, *options)
    quality = table(tmp_path / "out", "*clusterRuns_quality.tsv").iloc[0]
    assert (quality["preset"], quality["kept"], quality["regressors"]) == ("xia", 290, 15)
    prints = table(tmp_path / "out", "*seg-TwoParts_fingerprints.tsv").set_index("subregion")[:2]
    assert prints["postcentral"].idxmax() == "two parts 4"
    assert prints["lateraloccipital"].idxmax() == "two parts 9"

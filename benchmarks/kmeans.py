"""K-means on connectivity profiles: beside scikit-learn, and at the size of Jung 2014.

The people are simulated: the real putamen at 3 mm against the real grey matter at 4 mm, with 112
frames each, as in the paper.
"""

import tempfile
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from benchmarks.harness import THREADS, Row, isolated, main, timed
from benchmarks.simulate.parcels import planted_networks, planted_run, planted_slabs
from pfmap.core.denoise.filtering import ideal_band
from pfmap.core.loading.rois import RegionChoice, read_regions
from pfmap.core.outputs.connectivity import connectivity_bytes, open_cohort
from pfmap.core.parcellate.agreement import adjusted_rand
from pfmap.core.parcellate.compact import compact_run
from pfmap.core.parcellate.division import Plan, divide
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.profiles import Profiles, mean_similarity
from pfmap.core.series import unit_rows
from pfmap.core.settings.clusters import ClustersSettings

CHOICE = RegionChoice.of(ClustersSettings(rois=("putamen",)))
PLANTED = 6


def write_people(folder: Path, count: int, target_mm: float) -> dict[str, Path]:
    regions = read_regions(CHOICE)
    fine, coarse = regions.grid(3), regions.grid(target_mm)
    seeds = fine[regions.rois["Putamen"].on(fine)]
    brain = coarse[regions.target_mask("Putamen", seeds, coarse, mni=True)]
    parcels = seeds, planted_slabs(seeds.coords, PLANTED)
    networks = brain, planted_networks(brain.coords, PLANTED)
    files = {f"sub-{i}": folder / f"{i}.h5" for i in range(count)}
    for seed, path in enumerate(files.values()):
        series = planted_run(parcels, networks, frames=112, strength=0.25, seed=seed)
        filtered = ideal_band(series, (0.009, 0.1), 3.5)
        path.write_bytes(connectivity_bytes(compact_run(seeds, brain, filtered, "MNI152NLin6Asym")))
    return files


def distance(unit: np.ndarray, labels: np.ndarray) -> float:
    sums = [unit[labels == k].sum(axis=0, dtype=np.float64) for k in np.unique(labels)]
    return len(unit) - float(np.linalg.norm(sums, axis=1).sum())


def inertia(unit: np.ndarray, labels: np.ndarray) -> float:
    """scikit-learn's own objective, which pfmap does not minimise."""
    clusters = (unit[labels == k] for k in np.unique(labels))
    return float(sum(len(rows) * rows.var(axis=0, dtype=np.float64).sum() for rows in clusters))


def beside_scikit_learn(file: Path, k: int, starts: int) -> Row:
    """From one person's profiles in memory to labels; pfmap's time includes their products."""
    z = open_cohort({"sub-0": file}, CHOICE, 0.7).profiles("Putamen").units[0](slice(None))
    unit, profiles = unit_rows(z), Profiles([lambda tile: z[:, tile]], *z.shape)
    kmeans(np.eye(3), 2, starts=1, seed=0)
    with threadpool_limits(1):
        ours, seconds = timed(lambda: kmeans(mean_similarity(profiles), k, starts=starts, seed=0))
        theirs, peer = timed(KMeans(k, n_init=starts, random_state=0).fit_predict, unit)
    mine, other = distance(unit, ours.labels), distance(unit, theirs)
    return Row(
        f"K-means, {len(z)} × {z.shape[1]:,}, K = {k}, {starts} starts, one thread",
        f"{seconds:.2f} s",
        f"scikit-learn {peer:.1f} s",
        f"{peer / seconds:.0f} × faster; correlation distance {mine:.2f} against {other:.2f}; "
        f"inertia {inertia(unit, ours.labels):.2f} against {inertia(unit, theirs):.2f}",
        "10 ×, objective no worse",
        peer >= 10 * seconds and mine <= other + 1e-4,
    )


def design(files: dict[str, Path], plan: Plan) -> float:
    """From the stored files to the choice of K; the adjusted Rand with the planted parcels."""
    with threadpool_limits(1):
        found = divide(open_cohort(files, CHOICE, 0.7), "Putamen", plan, threads=THREADS)
    return adjusted_rand(found.solutions[PLANTED], planted_slabs(found.nodes.coords, PLANTED))


def run(quick: bool) -> list[Row]:
    plan = Plan(starts=5, splits=4) if quick else Plan()
    with tempfile.TemporaryDirectory() as folder:
        files = write_people(Path(folder), 20 if quick else 59, 10 if quick else 4)
        # More starts would only widen the gap, and take scikit-learn minutes.
        rows = [beside_scikit_learn(files["sub-0"], PLANTED, 20)]
        ari, seconds, gb = isolated(design, files, plan)
        # Starts cost time but no memory.
        fewer = dict(list(files.items())[: 16 if quick else 32])
        fewer_gb = isolated(design, fewer, Plan(starts=1, splits=plan.splits))[2]
    case = f"{len(files)} people, K 2–10, {plan.starts} starts, {plan.splits} split halves"
    return [
        *rows,
        Row(case, f"{seconds:.0f} s, {gb:.2f} GB", "", f"adjusted Rand {ari:.2f}", "4 GB", gb <= 4),
        Row(
            f"Peak memory, {len(fewer)} and {len(files)} people",
            f"{fewer_gb:.2f} and {gb:.2f} GB",
            "",
            f"{gb / fewer_gb - 1:+.0%}",
            "no growth (under 10%)",
            gb < 1.1 * fewer_gb,
        ),
    ]


if __name__ == "__main__":
    main(run)

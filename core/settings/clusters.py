"""Settings of the functional clusters, and of what describes and compares parcellations."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class ClustersSettings:
    """K-means parcellation by functional connectivity (Jung 2014), and fingerprints (Xia 2019)."""

    rois: tuple[str, ...] = setting(
        ("caudate", "putamen", "striatum"),
        "Regions to divide: striatum (caudate and putamen), the name or number of a label in the "
        "ROI atlas (caudate, putamen, thalamus, ...), a mask file, or ATLAS_FILE:LABEL.",
    )
    roi_atlas: Path | None = setting(
        None, "Label volume that defines the ROIs and grey matter. Default: the HCP aparc+aseg."
    )
    targets: str = setting(
        "brain",
        "What the ROIs are correlated with: brain (grey matter and the midbrain box), cstc (the "
        "cortico-striato-thalamo-cortical set), or a mask file.",
    )
    brodmann: Path | None = setting(
        None,
        "Volume of Brodmann numbers for the cortex of cstc. Default: the nearest ROI-atlas areas.",
    )
    cstc_areas: tuple[int, ...] = setting(
        (1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 20, 22, 24, 32, 39, 40, 44, 45, 46, 47),
        "Brodmann areas in cstc.",
    )
    midbrain_box: tuple[float, float, float, float, float, float] = setting(
        (-31.0, 31.0, -32.0, 9.0, -25.0, -3.0),
        "Lower and upper x, y and z of the box added to the grey matter in MNI space.",
        unit="mm",
    )
    source: str = setting(
        "auto",
        "The form of the BOLD runs to use; auto prefers volumes in template space.",
        choices=("auto", "volume", "cifti"),
    )
    roi_voxel: float = setting(
        3.0, "Voxel size inside the ROIs.", unit="mm", minimum=0.5, maximum=10
    )
    target_voxel: float = setting(
        4.0, "Voxel size in the rest of the brain.", unit="mm", minimum=1, maximum=20
    )
    fwhm: float | None = setting(
        None,
        "Smoothing. Default: 3 under the xia recipe, whose seeds stay unsmoothed; else 6.",
        unit="mm",
        minimum=0,
        maximum=20,
    )
    min_coverage: float = setting(
        0.7,
        "Share of each ROI, and of the group's targets, in which a participant must have signal.",
        minimum=0,
        maximum=1,
    )
    k_range: tuple[int, int] = setting((2, 10), "Fewest and most clusters.", minimum=2, maximum=50)
    starts: int = setting(100, "K-means starts.", minimum=1, maximum=10_000)
    splits: int = setting(100, "Split halves for the choice of K.", minimum=1, maximum=10_000)
    alpha: float = setting(
        0.05,
        "Level of the tests: between successive K, of clusters of voxels, and of FDR.",
        minimum=1e-4,
        maximum=0.5,
    )
    map_k: tuple[int, ...] = setting(
        (1, 2, 3),
        "Solutions that get seed maps, besides the chosen K; 1 is the whole ROI.",
        minimum=1,
    )
    min_patch: int = setting(
        2, "Smaller patches of a cluster are left out of its seed.", unit="voxels", minimum=1
    )
    voxel_p: float = setting(
        0.001, "One-sided p at which clusters form in seed maps.", minimum=1e-8, maximum=0.25
    )
    permutations: int = setting(
        1000, "Sign flips, and permutations of fingerprints.", minimum=19, maximum=100_000
    )
    surrogates: int = setting(
        200,
        "Smooth random parcellations in the null for agreement between methods.",
        minimum=19,
        maximum=10_000,
    )
    noise_draws: int = setting(
        10, "Parcellations of smoothed noise to set beside one person's.", minimum=2, maximum=1000
    )
    atlas: Path | None = setting(
        None,
        "Label volume for peak names, ROI-to-ROI connectivity and fingerprints. Default: the ROI "
        "atlas.",
    )
    agreement_k: int = setting(
        7, "Clusters in the K-means map that is compared with other methods.", minimum=2
    )
    parcellations: tuple[Path, ...] = setting(
        (), "Label volumes to give fingerprints, besides the K-means and spectral parcellations."
    )
    fingerprint_targets: tuple[str, ...] = setting(
        (), "Atlas regions in fingerprints. Default: the most strongly connected, sides merged."
    )
    fingerprint_size: int = setting(17, "Regions in a default fingerprint.", minimum=3)
    resting_voxel_p: float = setting(
        0.05, "Two-sided p at which clusters form in resting maps.", minimum=1e-8, maximum=0.5
    )
    conjunction_size: int = setting(
        50, "Smallest patch in the conjunction of resting maps.", unit="voxels", minimum=1
    )
    tract_group_share: float = setting(
        0.5,
        "A group tract map keeps voxels found in more than this share of people.",
        minimum=0,
        maximum=0.99,
    )

    @property
    def naming_atlas(self) -> Path | None:
        """The atlas that names peaks and targets; None for the bundled one."""
        return self.atlas or self.roi_atlas

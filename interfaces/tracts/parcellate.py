"""`ParcellateTracts`: from the connections of seed voxels to clusters."""

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, TraitedSpec, traits

from pfmap.core.io.nifti import volume_image
from pfmap.core.io.tract_profiles import read_connections
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.parcellate.recursion import cluster_table, sided
from pfmap.core.parcellate.spectral import check_seed_count, cluster_counts, parcellate_seeds
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.interfaces.base import Interface
from pfmap.interfaces.specs import settings_spec
from pfmap.reports.sections.tracts_spectral import spectral_warnings

CLUSTERING = ("k_range", "downsample", "starts")
_Settings = settings_spec(SpectralSettings, *CLUSTERING)


class ParcellateTracts(Interface):
    """Cluster seed voxels by their whole-brain profiles, in each hemisphere (Xia et al. 2019).

    >>> parcellate = ParcellateTracts(profiles="profiles.npz", k_range=[2, 4])
    >>> parcellate.run().outputs.out_file
    """

    class input_spec(_Settings):  # type: ignore[misc, valid-type]
        profiles = File(exists=True, mandatory=True, desc="The `profiles` of `Track`.")
        seed = traits.Range(low=0, value=0, usedefault=True, desc="Seed of the random numbers.")

    class output_spec(TraitedSpec):  # type: ignore[misc]
        out_file = File(
            exists=True,
            desc="A 4D dseg with a volume for each K: clusters 1 to K on the left, and their "
            "mirror images K + 1 to 2K on the right.",
        )
        table = File(exists=True, desc="TSV with a row for each label of each K.")

    def produce(self) -> dict[str, object]:
        settings, path = self.settings(SpectralSettings), self.given["profiles"]
        ks, found = cluster_counts(settings.k_range), read_connections(path)
        seeds = found.seeds
        check_seed_count(seeds, found.profile_seeds, path)
        clusters = parcellate_seeds(
            seeds,
            found.profiles,
            found.profiled,
            ks,
            downsample=settings.downsample,
            starts=settings.starts,
            seed=self.inputs.seed,
        )
        self.warn(spectral_warnings(found, clusters))
        labels = {k: sided(own, seeds.side, k) for k, own in clusters.items()}
        image, table = self.output(path, "dseg.nii.gz"), self.output(path, "dseg.tsv")
        volumes = seeds.grid.paint(seeds.voxels, np.column_stack(list(labels.values())))
        volume_image(volumes, seeds.grid.affine).to_filename(image)
        write_table(
            table, pd.concat(cluster_table(own, k).assign(k=k) for k, own in labels.items())
        )
        return {"out_file": str(image), "table": str(table)}

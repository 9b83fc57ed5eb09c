"""From denoised series to Infomap communities."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from pfmap.core.errors import InputError, Problem
from pfmap.core.graph.communities import Communities, find_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.infomap import return_heap
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.graph.subnetworks import community_map, numbered_communities
from pfmap.core.io.cifti import Cifti, label_maps_image, open_cifti
from pfmap.core.io.graph import read_graph, write_graph
from pfmap.core.io.series import read_history
from pfmap.core.io.work_files import load
from pfmap.core.loading.joining import read_joined, read_low_signal, read_map
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Interface, Step
from pfmap.interfaces.rest.surfaces import SurfaceInputs, internal_output, placed_nodes
from pfmap.interfaces.specs import FiniteRange, settings_spec
from pfmap.reports.section import write_section
from pfmap.reports.sections.subnetworks import subnetworks_section

_Ranking = settings_spec(GraphSettings, "density", "exclusion_distance")
_LowSignal = settings_spec(DenoiseSettings, "low_signal")
_Search = settings_spec(
    GraphSettings, "trials", "min_size", "dense_method", "dense_from", "base_density"
)


class Correlate(Interface):
    """Join one person's denoised runs, and keep each node's strongest correlations (Gordon 2022).

    >>> Correlate(in_files=["denoised.dtseries.nii"], density=0.5).run()
    """

    class input_spec(SurfaceInputs, _Ranking, _LowSignal):  # type: ignore[misc, valid-type]
        in_files = InputMultiObject(
            File(exists=True),
            mandatory=True,
            desc="Each run's dtseries: denoised, smoothed and without its censored frames.",
        )
        mask = File(exists=True, desc="A dscalar that is non-zero at the nodes that may be used.")
        signal = InputMultiObject(
            File(exists=True), desc="Each run's signal from Denoise, which low_signal applies to."
        )

    class output_spec(TraitedSpec):  # type: ignore[misc]
        out_file = File(desc="The graph with its nodes, in HDF5.")
        forbidden = File(desc="Internal: the pairs that were never to be connected.")

    def produce(self) -> dict[str, Path]:
        given, threads = self.given, self.threads
        runs = [open_cifti(path) for path in given["in_files"]]
        _check_runs(runs)
        nodes, anatomy = placed_nodes(given, runs[0])
        raw = [run.path.name for run in runs if (h := read_history(run)).tr and not h.denoised]
        self.warn([*anatomy.warnings, *(f"{name} has not been denoised." for name in raw)])
        low = read_low_signal(given.get("signal", ()), nodes, given["low_signal"])
        excluded = np.zeros(len(nodes), bool) if low is None else low
        if "mask" in given:
            excluded |= np.nan_to_num(read_map(given["mask"], nodes)) == 0
        values, usable = read_joined(runs, excluded)
        if not usable[nodes.is_cortex].any():
            remedy = "Check the series, and that the mask is non-zero at the nodes to use."
            raise InputError(Problem(runs[0].path, "signal in the cortex", "none", remedy))
        forbidden = forbidden_pairs(
            nodes,
            anatomy.midthickness,
            usable,
            distance=given["exclusion_distance"],
            threads=threads,
        )
        return_heap()
        strongest = strongest_connections(values, forbidden, given["density"], threads=threads)
        graph = write_graph(self.output(runs[0].path, "graph.h5"), nodes, strongest)
        return {"out_file": graph, **internal_output(self, "forbidden", forbidden)}


def _check_runs(runs: Sequence[Cifti]) -> None:
    for number, run in enumerate(runs):
        if run.names or run.n_maps < 3:
            found = f"{run.n_maps} maps" if run.names else f"{run.n_maps} frames"
            raise InputError(Problem(run.path, "a series", found, "Give a denoised dtseries."))
        if any(run.path.samefile(earlier.path) for earlier in runs[:number]):
            raise InputError(Problem(run.path, "each run once", "this one twice", "Remove one."))


class Infomap(Interface):
    """Divide a graph into communities by the two-level map equation, at one density or several.

    >>> Infomap(in_file="graph.h5", trials=1).run()
    """

    class input_spec(_Search):  # type: ignore[misc, valid-type]
        in_file = File(exists=True, mandatory=True, desc="The graph from Correlate.")
        densities = InputMultiObject(
            FiniteRange(0.001, 100.0), desc="In percent, none above the graph's; by default that."
        )
        seed = traits.Range(low=0, value=0, usedefault=True, desc="The same gives the same maps.")

    class output_spec(TraitedSpec):  # type: ignore[misc]
        out_file = File(
            desc="A dlabel with a map for each density, sparsest first; 0 is unassigned."
        )
        table = File(
            desc="A TSV with a row for each map: density, code_length (bits), edges, collapsed."
        )

    def produce(self) -> dict[str, Path]:
        given, settings = self.given, self.settings(GraphSettings)
        nodes, strongest = read_graph(source := given["in_file"])
        densities = set(given.get("densities") or [strongest.density])
        if max(densities) > strongest.density:
            expected = f"a graph of at least {max(densities):g}% density"
            remedy = "Raise the density of Correlate."
            raise InputError(Problem(source, expected, f"{strongest.density:g}%", remedy))
        levels = find_communities(
            strongest, densities, settings=settings, seed=given["seed"], threads=self.threads
        ).values()
        maps = {f"{each.density:g}%": numbered_communities(nodes, each.labels) for each in levels}
        label_maps_image(maps).to_filename(dlabel := self.output(source, "communities.dlabel.nii"))
        rows = [(each.density, each.code_length, each.n_edges, each.collapsed) for each in levels]
        table = self.output(source, "communities.tsv")
        columns = ["density", "code_length", "edges", "collapsed"]
        pd.DataFrame(rows, columns=columns).to_csv(table, sep="\t", index=False)
        return {"out_file": dlabel, "table": table}


class SplitLevels(Step):
    """Take from Infomap's maps the subnetworks, and the `levels` that networks are made from."""

    class Outputs(TypedDict):
        subnetworks: Path  # Communities
        levels: Path  # Communities by density, sparsest first

    def compute(self, maps: Path, table: Path, density: float, levels: Sequence[float]) -> Outputs:
        labels = open_cifti(maps).read().T.astype(np.int32, order="C")
        rows = pd.read_csv(table, sep="\t", float_precision="round_trip").itertuples(index=False)
        found = {row.density: Communities(own, *row) for own, row in zip(labels, rows, strict=True)}
        return {
            "subnetworks": self.save("subnetworks", found[density]),
            "levels": self.save("levels", {each: found[each] for each in sorted(levels)}),
        }


class DescribeSubnetworks(Step):
    """Write the communities as a map and a table, and draw them."""

    def compute(
        self,
        scope: Scope,
        communities: Path,
        series: Path,
        anatomy: Path,
        settings: GraphSettings,
        space: str | None = None,
    ) -> None:
        found, surfaces = load(communities, Communities), load(anatomy, Anatomy)
        subnetworks = community_map(load(series, RestSeries).nodes, found.labels, surfaces)
        metadata = {
            "GraphDensityPercent": found.density,
            "CodeLength": found.code_length,
            "Edges": found.n_edges,
            "VolumeSpace": space,
            "SurfaceSource": surfaces.source,
        }
        out = self.derivatives(scope)
        out.parcellation(subnetworks, metadata, seg="subnetworks")
        write_section(out, subnetworks_section(subnetworks, surfaces, settings))

"""The group level of `networks`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.io.nifti import volume_image
from pfmap.core.naming.group import (
    TIDY,
    CommonNodes,
    GroupMap,
    common_nodes,
    group_maps,
    laterality_tests,
    lobe_tests,
    tidy_measures,
)
from pfmap.core.naming.naming import NAMED_MAPS
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.named_maps import sidecar_of, write_named
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.networks import NetworksSettings
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.networks_group import (
    group_warnings,
    map_methods,
    map_section,
    measures_section,
    too_many_section,
)


class CompareNetworks(Step):
    """Overlap people's maps, match their communities, and test their measures.

    `results` and `subnetworks` are those two analyses of the same people, in the same order.
    """

    def compute(
        self,
        results: Sequence[StoredResult],
        subnetworks: Sequence[StoredResult],
        settings: NetworksSettings,
    ) -> None:
        out, people = self.derivatives(Scope()), [result.scope.name for result in results]
        common, communities = _communities(subnetworks)
        reference = results[common.reference]
        labels = {
            key: common.gather([result.parcellation(seg=key).labels for result in results])
            for key in NAMED_MAPS
        }
        tables = {key: [_table(result, key) for result in results] for key in NAMED_MAPS}
        maps = group_maps(labels, tables, communities, common, settings)

        space, anatomy = sidecar_of(reference, "striatal").get("VolumeSpace"), reference.anatomy()
        metadata = {"Participants": people, "ReferenceParticipant": reference.scope.name}
        methods = map_methods(reference.scope.name, common, settings)
        for key, group in maps.items():
            _write_map(out, key, group, space, metadata)
            write_section(out, map_section(key, group, len(people), anatomy, methods.get(key, "")))
        if "matched" not in maps:
            write_section(out, too_many_section())

        measures = pd.concat(map(_measures, results), ignore_index=True)[TIDY]
        lobes, laterality = lobe_tests(measures), laterality_tests(measures)
        out.table(measures, "measures", desc="networks")
        out.table(lobes, "tests", desc="lobes")
        out.table(laterality, "tests", desc="laterality")
        atlases = {sidecar_of(result, "networks")["LobeAtlas"] for result in results}
        warnings, alpha = group_warnings(people, common, atlases), settings.group_alpha
        write_section(out, measures_section(measures, lobes, laterality, maps, alpha, warnings))


def _communities(results: Sequence[StoredResult]) -> tuple[CommonNodes, Ints]:
    maps = [result.parcellation(seg="subnetworks") for result in results]
    common = common_nodes([each.nodes for each in maps])
    return common, common.gather([each.labels for each in maps])


def _table(result: StoredResult, key: str) -> pd.DataFrame:
    return result.table("dseg", seg=key, space="fsLR")


def _measures(result: StoredResult) -> pd.DataFrame:
    possible = (*NAMED_MAPS, "matched")
    keys = [key for key in possible if result.find_all("dseg", ".dlabel.nii", seg=key)]
    rows = pd.concat([tidy_measures(key, _table(result, key)) for key in keys])
    return rows.assign(participant_id=result.scope.name)


def _write_map(
    out: Derivatives, key: str, group: GroupMap, space: str | None, metadata: Mapping[str, object]
) -> None:
    write_named(out, key, group.winner, space if key == "striatal" else None, metadata)
    nodes, names = group.winner.nodes, group.winner.table["name"].tolist()
    if names:
        metadata = {**metadata, "LabelMap": names}
        out.scalars(nodes, group.probability, names, "probseg", metadata, seg=key)
    if names and key == "striatal" and space and nodes.affine is not None:
        image = volume_image(nodes.to_volume(group.probability), nodes.affine)
        out.image(image, "probseg", metadata=metadata, space=space, seg=key)

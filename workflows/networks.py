"""From communities to named networks and subnetworks, and across people."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nipype import Workflow

from pfmap.core.naming.overrides import Override
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.declare import only
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.networks import TemplateSource
from pfmap.interfaces.networks import GatherEvidence, MatchNetworks, NameSubnetworks
from pfmap.interfaces.networks_group import CompareNetworks
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.costs.networks import evidence_cost, group_cost, matching_cost, naming_cost
from pfmap.workflows.nodes import ports, same, single_step_wf, step_node


@dataclass(frozen=True)
class NamingInputs:
    """One person's checked inputs.

    to_t1w: moves a FreeSurfer volume among `lobe_files` to the surfaces. space: of their voxels.
    """

    scope: Scope
    template: TemplateSource
    priors_digest: str | None
    lobe_files: Sequence[Path]
    to_t1w: Path | None
    overrides: Sequence[Override]
    space: str | None


def init_networks_wf(
    inputs: NamingInputs, settings: NetworksSettings, size: SeriesSize
) -> Workflow:
    """Match the networks, gather what naming needs, then name and measure.

    Inputs: `series` (RestSeries), `anatomy` (Anatomy), `subnetworks` (Communities) and `levels`
    (Communities by density).
    Output: `named`, a Parcellation for each of `networks`, `striatal` (without its noise class)
    and `cinguloopercular`. All are work files.
    """
    inputnode = ports("inputnode", "series", "anatomy", "subnetworks", "levels")
    outputnode = ports("outputnode", "named")
    rule = only(settings, "min_jaccard", "fragment_guard")
    matching = MatchNetworks(scope=inputs.scope, template=inputs.template, settings=rule)
    gathering = GatherEvidence(
        lobe_files=inputs.lobe_files,
        to_t1w=inputs.to_t1w,
        settings=only(settings, "priors", "landmark_sigma", "zone_sigma"),
    )
    chosen = ("min_score", "min_margin", "min_striatal_voxels", "parent_share", "integration_ratio")
    naming = NameSubnetworks(
        scope=inputs.scope,
        settings=only(settings, *chosen),
        overrides=inputs.overrides,
        priors_digest=inputs.priors_digest,
        space=inputs.space,
    )
    match = step_node(matching, "match_networks", matching_cost(size))
    gather = step_node(gathering, "gather_evidence", evidence_cost(size))
    name = step_node(naming, "name", naming_cost(size))

    workflow = Workflow(name="networks")
    workflow.connect(
        [
            (inputnode, match, same("series", "anatomy", "levels")),
            (inputnode, gather, same("series", "anatomy", "subnetworks")),
            (inputnode, name, same("anatomy")),
            (match, gather, same("networks")),
            (match, name, same("claims", "about")),
            (gather, name, same("evidence", "lobes", "minutes")),
            (name, outputnode, same("named")),
        ]
    )
    return workflow


def init_networks_group_wf(
    results: Sequence[StoredResult], subnetworks: Sequence[StoredResult], settings: NetworksSettings
) -> Workflow:
    """Compare the stored `results` of several people, whose `subnetworks` are in the same order."""
    own = only(settings, "group_jaccard", "group_share", "group_alpha")
    step = CompareNetworks(results=results, subnetworks=subnetworks, settings=own)
    count = sum(len(each.table("dseg", seg="subnetworks", space="fsLR")) for each in subnetworks)
    return single_step_wf("networks", step_node(step, "compare", group_cost(len(results), count)))

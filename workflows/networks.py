"""From communities to named networks and subnetworks, and across people."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nipype import Workflow

from pfmap.core.naming.across import MAX_COMMUNITIES
from pfmap.core.naming.overrides import Override
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.networks import TemplateSource
from pfmap.interfaces.networks import GatherEvidence, MatchNetworks, NameSubnetworks
from pfmap.interfaces.networks_group import CompareNetworks
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import ports, step_node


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
    matching = MatchNetworks(
        scope=inputs.scope,
        template=inputs.template,
        min_jaccard=settings.min_jaccard,
        fragment_guard=settings.fragment_guard,
    )
    gathering = GatherEvidence(
        lobe_files=inputs.lobe_files,
        to_t1w=inputs.to_t1w,
        settings=_only(settings, "priors", "landmark_sigma", "zone_sigma"),
    )
    chosen = ("min_score", "min_margin", "min_striatal_voxels", "parent_share", "integration_ratio")
    naming = NameSubnetworks(
        scope=inputs.scope,
        settings=_only(settings, *chosen),
        overrides=inputs.overrides,
        priors_digest=inputs.priors_digest,
        space=inputs.space,
    )
    match = step_node(matching, "match_networks", Cost(gb=6e-7 * size.nodes, minutes=0.1))
    gather = step_node(gathering, "gather_evidence", Cost(gb=0.1 + 1.05 * size.gb, minutes=0.1))
    name = step_node(
        naming, "name", Cost(gb=0.25 + 1.5e-6 * size.nodes + 0.02 * size.gb, minutes=0.2)
    )

    workflow = Workflow(name="networks")
    shared = [("series", "series"), ("anatomy", "anatomy")]
    workflow.connect(
        [
            (inputnode, match, [*shared, ("levels", "levels")]),
            (inputnode, gather, [*shared, ("subnetworks", "subnetworks")]),
            (inputnode, name, [("anatomy", "anatomy")]),
            (match, gather, [("networks", "networks")]),
            (match, name, [("claims", "claims"), ("about", "about")]),
            (gather, name, [("evidence", "evidence"), ("lobes", "lobes"), ("minutes", "minutes")]),
            (name, outputnode, [("named", "named")]),
        ]
    )
    return workflow


def init_networks_group_wf(
    results: Sequence[StoredResult], subnetworks: Sequence[StoredResult], settings: NetworksSettings
) -> Workflow:
    """Compare the stored `results` of several people, whose `subnetworks` are in the same order."""
    own = _only(settings, "group_jaccard", "group_share", "group_alpha")
    step = CompareNetworks(results=results, subnetworks=subnetworks, settings=own)
    people = len(results)
    count = sum(len(each.table("dseg", seg="subnetworks", space="fsLR")) for each in subnetworks)
    # Matching holds the distance between every two communities.
    gb = 0.4 + 0.012 * people + 16 * count**2 / 2**30 * (count <= MAX_COMMUNITIES)
    workflow = Workflow(name="networks")
    workflow.add_nodes([step_node(step, "compare", Cost(gb=gb, minutes=0.3 + 0.02 * people))])
    return workflow


def _only(settings: NetworksSettings, *names: str) -> NetworksSettings:
    """Defaults but for `names`, so that a step is rerun only for the settings that it uses."""
    return NetworksSettings(**{name: getattr(settings, name) for name in names})

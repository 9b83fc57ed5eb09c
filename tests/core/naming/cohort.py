"""A simulated group with known names. Its truth comes from MNI coordinates, not from the priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiLabel

from pfmap.core.loading.lobes import load_lobes
from pfmap.core.naming.consensus import consensus
from pfmap.core.naming.naming import Evidence
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.signals import community_signals
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.structures import without_side
from pfmap.core.templates.bundled import labels_on_nodes
from pfmap.core.templates.networks import load_template
from pfmap.core.templates.rules import load_priors

STRIATAL = {
    "InferiorVentralStriatum": "Accumbens core",
    "AnteriorVentralStriatum": "Accumbens shell",
    "SuperiorVentralStriatum": "Superior ventral striatum",
    "AnteriorCaudate": "Ventral anterior caudate",
    "Decision": "Medial putamen",
    "Action": "Lateral putamen",
    "DorsalCaudate": "Dorsal caudate",
    "MedialAnteriorPutamen": "Medial anterior putamen",
    "LateralAnteriorCaudate": "Lateral anterior caudate",
    "VentralPosteriorPutamen": "Posterior putamen",
}
EXPECTED = {
    "striatal": STRIATAL,
    "cinguloopercular": {name: name for name in ("Decision", "Action", "Feedback")},
}
LEFT = {"Medial anterior putamen", "Lateral anterior caudate"}
# Each person lacks one of these. Its striatal zone goes to a decoy with other cortex.
MISSING = [*STRIATAL]
DECOYS = ["AttentionDorsal", "DefaultParietal", "VisualLateral", "Auditory", "ParietalMemory"]


def member(number, seed=0):
    """One person: shifted borders, one subnetwork missing, and a decoy in its striatal zone."""
    missing = MISSING[number % len(MISSING)]
    clean = Levels(nuisance=0, bleed=0)
    whole = simulate_person(seed + number, levels=clean)
    person = simulate_person(seed + number, missing=[missing], levels=clean)
    index = dict(zip(whole.truth.table["name"], whole.truth.table["index"], strict=True))
    zone = (whole.truth.labels == index[missing]) & Regions.of(person.nodes).striatum
    labels = np.where(zone, index[DECOYS[number % len(DECOYS)]], person.truth.labels)
    nodes, rng = person.nodes, np.random.default_rng(seed + number)
    # Neither the simulator's common map nor its nuclei are symmetric. Mirroring people at random
    # makes them so on average, which the test of laterality needs as its null.
    if rng.random() < 0.5:
        nodes, labels = mirrored(nodes, labels)
    labels = lateralised(labels, nodes, index, rng)
    return replace(person, truth=Parcellation(nodes, labels, person.truth.table))


def mirrored(nodes, labels):
    """Swap the cortical labels between hemispheres, and reflect the subcortex whole."""
    meshes = {"L": nodes.to_mesh(labels, "R"), "R": nodes.to_mesh(labels, "L")}
    deep, other = nodes.is_voxel, {"L": "_RIGHT", "R": "_LEFT", "": ""}
    swapped = [without_side(n) + other[s] for n, s in zip(nodes.structure, nodes.side, strict=True)]
    reflected = replace(
        nodes,
        structure=np.where(deep, swapped, nodes.structure),
        coords=np.where(deep[:, None], nodes.coords * [-1, 1, 1], nodes.coords),
        affine=np.diag([-1, 1, 1, 1]) @ nodes.affine,
    )
    return reflected, np.where(deep, labels, nodes.from_meshes(meshes))


def lateralised(labels, nodes, index, rng):
    """Make the two language subnetworks, and only those, favour the left."""
    for name in ("MedialAnteriorPutamen", "LateralAnteriorCaudate"):
        for part, heir in ((nodes.is_cortex, index["DefaultTemporal"]), (nodes.is_voxel, 0)):
            right = np.flatnonzero((labels == index[name]) & part & (nodes.side == "R"))
            rearmost = right[np.argsort(nodes.coords[right, 1])]
            labels[rearmost[: int(rng.uniform(0.5, 0.9) * len(right))]] = heir
    return labels


def evidence(person, communities=None, levels=None, series=None, settings=None):
    """What naming needs. By default the communities and levels are the planted ones."""
    nodes, settings = person.nodes, settings or NetworksSettings()
    communities = person.truth.labels if communities is None else communities
    levels = levels or {0.1: communities, 1.0: person.networks.labels}
    series = np.zeros((len(nodes), 2), np.float32) if series is None else series
    template = labels_on_nodes(load_template(settings.template), nodes, person.anatomy)
    found = consensus(levels, template.labels, nodes.is_cortex)
    regions = Regions.of(nodes, load_lobes([], None, nodes, person.anatomy).lobe)
    return Evidence(
        communities,
        Parcellation(nodes, found.labels, template.table),
        regions,
        load_priors(nodes, person.anatomy, settings),
        community_signals(series, communities, regions),
    )


def graded(decisions, communities, truth):
    """The decisions, with the name that the planted truth calls for as `expected`."""
    planted = dict(zip(truth.table["index"], truth.table["name"], strict=True))
    expected = [
        EXPECTED[key].get(
            planted.get(np.bincount(truth.labels[communities == community]).argmax()), "unmatched"
        )
        for key, community in zip(decisions["map"], decisions["community"], strict=True)
    ]
    return pd.DataFrame(decisions).assign(expected=expected)


def write_gifti_labels(path, labels, names):
    """A `.label.gii` of one hemisphere's `labels`, whose `names` start at label 1."""
    image = GiftiImage(darrays=[GiftiDataArray(labels.astype(np.int32), "label")])
    for key, name in enumerate(names, 1):
        image.labeltable.labels.append(GiftiLabel(key, 0.5, 0.5, 0.5, 1.0))
        image.labeltable.labels[-1].label = name
    image.to_filename(path)

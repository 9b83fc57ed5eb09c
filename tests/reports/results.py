"""Output folders with known contents, written by the real writer and publisher."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.publishing import Provenance, publish
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.templates.bundled import template_anatomy, template_subcortex
from pfmap.reports.figures.style import new_figure
from pfmap.reports.section import Panel, Section, write_section

MARKUP = '=</script><img src=x id="typed"> {{ 7 * 7 }} & *é*'
VALID = {"striatal": ["Dorsal caudate", "Medial putamen", MARKUP], "networks": ["Default"]}


@contextmanager
def analysis(root, name, scope=Scope("01"), datatype="func"):  # noqa: B008
    with tempfile.TemporaryDirectory() as staged:
        yield Derivatives(Path(staged), scope, datatype)
        settings = {"graph": {"min_size": 11}}
        publish([Path(staged)], root, Provenance(scope, name, (), settings, 0, name, {}))


def planted():
    """Red: left frontal pole and putamen. Blue: right occipital pole and caudate. Green: vertex."""
    nodes = Grayordinates.join([template_anatomy("3k").cortex_nodes(), template_subcortex(4.0)])
    _, y, z = nodes.coords.T
    labels = np.zeros(len(nodes), np.int32)
    labels[nodes.within("CORTEX_LEFT") & (y > 40) | nodes.within("PUTAMEN_LEFT")] = 2
    labels[nodes.within("CORTEX_RIGHT") & (y < -80) | nodes.within("CAUDATE_RIGHT")] = 5
    labels[nodes.is_cortex & (z > 65)] = 9
    table = {
        "index": [2, 5, 9],
        "name": ["two", "five", MARKUP],
        "area_mm2": [1234.6, 0.01234, None],
    }
    table["color"] = ["#ff0000", "#0000ff", "#00ff00"]
    return Parcellation(nodes, labels, pd.DataFrame(table))


def write_study(root, scope=Scope("01")):  # noqa: B008
    communities = planted()
    with analysis(root, "subnetworks", scope) as out:
        out.parcellation(communities, seg="subnetworks")
        out.scalars(communities.nodes, communities.labels, ["values"])
        panels = [Panel(f"run{n}", new_figure(1, 1), f"Run {n}") for n in range(3)]
        panels.append(Panel("sizes", communities.table, MARKUP))
        said = {"methods": f"Infomap ran on {MARKUP}.", "citations": ["rosvall2008"]}
        write_section(
            out, Section("a", "Subnetworks", 20, [MARKUP], {MARKUP: MARKUP}, (), panels, **said)
        )
        facts, warnings = {"Minutes kept": "12.5"}, ["Run 2 was left out.", MARKUP]
        write_section(
            out, Section("z", "Quality", 10, ["Text."], facts, warnings, methods="Denoised.")
        )
    with analysis(root, "networks", scope) as out:
        size = np.bincount(communities.labels)
        rows = [
            ("striatal", 2, size[2], "Medial putamen", "Medial putamen", "automatic", 0.81, 0.25),
            ("striatal", 5, size[5], "Dorsal caudate", "unmatched", "user", 0.2, 0.01),
        ]
        columns = ["map", "community", "size", "name", "automatic", "source", "score", "margin"]
        out.table(pd.DataFrame(rows, columns=columns), "names", {"ValidNames": VALID})
        named = communities.table[:2].assign(name=["Medial putamen", "Dorsal caudate"])
        labels = np.where(communities.labels == 9, 0, communities.labels)
        out.parcellation(Parcellation(communities.nodes, labels, named), seg="striatal")
    with analysis(root, "tracts", scope, "dwi") as out:
        # Stored right to left: red is at x = -4 and blue at x = 4.
        volume = np.zeros((5, 4, 3), np.int32)
        volume[4, 3, 2], volume[0, 0, 0] = 2, 5
        affine = np.array([[-2.0, 0, 0, 4], [0, 2, 0, 10], [0, 0, 3, 0], [0, 0, 0, 1]])
        out.label_volume(volume, affine, communities.table[:2], seg="vcp", space="MNI152NLin6Asym")
    return communities


def write_group(root):
    """Two parcels in each side. Red correlates with the left cortex, and blue with the right."""
    names, colors = ["Cluster 1", "Cluster 2"], ["#ff0000", "#0000ff"]
    table = {"index": [1, 2, 3, 4], "name": names * 2, "color": colors * 2, "hemisphere": [*"LLRR"]}
    volume = np.zeros((9, 6, 5), np.int32)
    volume[2, 1, 2], volume[2, 4, 2], volume[6, 1, 2], volume[6, 3:5, 2] = 1, 2, 3, 4
    affine = np.array([[2.0, 0, 0, -8], [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
    with analysis(root, "tracts", Scope(), "dwi") as out:
        for k, rows in (("k2", slice(4)), ("k10", slice(1))):
            shown = pd.DataFrame(table)[rows]
            out.label_volume(volume, affine, shown, seg="spectralStriatum", desc=k)
    with analysis(root, "fingerprints", Scope()) as out:
        nodes = template_anatomy("3k").cortex_nodes()
        z = np.where((nodes.side == "L")[:, None], [-0.4, 0.2], [0.4, 0.1])
        where = {"seg": "spectralStriatum", "stat": "effect", "desc": "resting"}
        out.scalars(nodes, z, names[::-1], "statmap", **where)

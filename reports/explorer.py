"""What the report's explorer shows: every stored label map, with its measures and names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from pfmap.core.arrays import Array
from pfmap.core.errors import Problems
from pfmap.core.io.bids_names import sibling, split_name
from pfmap.core.io.cifti import Cifti, open_cifti
from pfmap.core.io.reading import reading
from pfmap.core.outputs.stored import StoredResult, read_output, read_sidecar
from pfmap.core.structures import STRIATUM
from pfmap.reports.explorer_pictures import Pictures, table_rows
from pfmap.reports.figures.key import make_key, scalar_limits
from pfmap.reports.figures.slices import structure_greys
from pfmap.reports.stored_sections import cell_text, column_text

# By the first word of a file's `seg`, in the order of the menu.
_TITLES = {
    "subnetworks": "Subnetworks",
    "striatal": "Corticostriatal subnetworks",
    "cinguloopercular": "Cingulo-opercular subnetworks",
    "networks": "Large-scale networks",
    "matched": "Subnetworks matched across people",
    "integration": "Integration zones",
    "kmeans": "Functional clusters",
    "spectral": "Spectral parcels",
    "winner": "Strongest tract target",
    "vcp": "Voxel connectivity profiles",
    "relays": "Relays",
    "seeds": "Tractography seeds",
    "communities": "Communities",
}
_UNITS = {"size": " (nodes)", "area": " (mm²)", **dict.fromkeys(("abs_x", "y", "z"), " (mm)")}
_LEVELS = 63  # colours in a scale of connectivity; odd, so that one is for 0


def _draw(path: Path, table: pd.DataFrame, pictures: Pictures) -> tuple[Array, dict[str, Any]]:
    """The table rows of a map's nodes or voxels, and its pictures."""
    if path.suffix == ".gz":
        rows, volume = pictures.label_volume(path, table)
        return rows, {"volume": volume}
    stored = open_cifti(path).parcellation()
    nodes, rows = stored.nodes, table_rows(stored.labels, table)
    drawn = {"cortex": pictures.cortex(nodes, rows)}
    if nodes.affine is not None:
        striatum = nodes.within(*STRIATUM)
        shown, greys, box = map(
            nodes.to_volume, (rows * striatum, structure_greys(nodes), striatum)
        )
        drawn["volume"] = pictures.volume(shown, greys, nodes.affine, box)
    return rows, drawn


def _draw_reach(resting: Cifti, names: Sequence[str], pictures: Pictures) -> dict[str, Any]:
    """Parcels have no cortex of their own, so show each one's correlation with it, by name.

    With all on show, a vertex has the parcel that it correlates with most, if any is positive.
    """
    nodes, z = resting.nodes, np.nan_to_num(resting.read())
    first_rows = np.array([names.index(name) + 1 for name in resting.names])
    strongest = np.where(z.max(axis=1) > 0, first_rows[z.argmax(axis=1)], 0)
    if (cortex := pictures.cortex(nodes, strongest)) is None:
        return {}
    limit = max(np.abs(scalar_limits(z[nodes.is_cortex])))
    levels = 1 + np.rint((np.clip(z / limit, -1, 1) + 1) / 2 * (_LEVELS - 1))
    # Zero marks a node that has no data.
    levels[z == 0] = 0
    steps = np.linspace(-limit, limit, _LEVELS)
    colors = make_key([steps], limits=(-limit, limit)).paint(steps) / 255
    reach = {
        "limit": cell_text(float(limit)),
        "colors": [to_hex(color) for color in colors],
        "maps": [[n, pictures.cortex(nodes, levels[:, i])] for i, n in enumerate(resting.names)],
    }
    return {"cortex": cortex, "reach": reach}


def _first_word(seg: str) -> str:
    return re.split("(?=[A-Z])", seg)[0]


def _title(entities: Mapping[str, str]) -> str:
    """A map's name in the menu, such as `Functional clusters: Putamen, K = 6 (MNI152NLin6Asym)`."""
    seg, desc = entities.get("seg", ""), entities.get("desc", "")
    family = _first_word(seg)
    words = " ".join(re.findall(r"[A-Z]+[a-z]*|\d+", seg.removeprefix(family)))
    desc = re.sub(r"^k(\d+)$", r"K = \1", desc)
    desc = re.sub(r"^density(\w+)$", lambda m: f"{m[1].replace('p', '.')}% density", desc)
    title = ": ".join(
        filter(None, [_TITLES.get(family, family), ", ".join(filter(None, [words, desc]))])
    )
    where = [f"ses-{entities['ses']}"] if "ses" in entities else []
    where += [entities["space"]] if entities.get("space", "fsLR") != "fsLR" else []
    where += ["diffusion grid"] * (entities.get("res") == "dwi")
    return title + f" ({', '.join(where)})" * bool(where)


def _describe_map(path: Path, pictures: Pictures, resting: Sequence[Cifti]) -> dict[str, Any]:
    entities = split_name(path)[0]
    table = read_output(sibling(path, ".tsv"))
    with reading(sibling(path, ".tsv"), "a label table"):
        table = table[table["index"] > 0]
        rows, drawn = _draw(path, table, pictures)
        sizes = np.bincount(rows.ravel(), minlength=len(table) + 1)[1:].tolist()
        if not {"size", "voxels", "vertices"} & set(table):
            table = table.assign(**{"voxels" if path.suffix == ".gz" else "size": sizes})
        measures = [name for name in table.columns if name not in ("index", "name", "color")]
        labels = [
            {
                **{"index": row["index"], "name": cell_text(row["name"]), "color": row["color"]},
                **{"size": size, "measures": [cell_text(row[name]) for name in measures]},
                "side": row["hemisphere"] if row.get("hemisphere") in ("L", "R") else None,
            }
            for row, size in zip(table.to_dict("records"), sizes, strict=True)
        ]
    names = [str(label["name"]) for label in labels]
    for maps in resting:
        if split_name(maps.path)[0].get("seg") == entities.get("seg") and {*maps.names} == {*names}:
            drawn |= _draw_reach(maps, names, pictures)
    return {
        **{key: entities.get(key) for key in ("seg", "ses", "desc")},
        "title": _title(entities) + ", with cortex" * ("reach" in drawn),
        "file": path.name,
        "measures": [column_text(name) + _UNITS.get(name, "") for name in measures],
        "labels": labels,
        **drawn,
    }


def _describe_naming(path: Path, session: str | None) -> dict[str, Any]:
    table, sidecar = read_output(path), read_sidecar(path)
    with reading(path, "a table of names"):
        decisions = [
            {**{key: cell_text(cell) for key, cell in row.items()}, "community": row["community"]}
            for row in table.to_dict("records")
        ]
        return {"ses": session, "valid": sidecar["ValidNames"], "decisions": decisions}


def _menu_order(described: Mapping[str, Any]) -> tuple[object, ...]:
    """By session, with the main maps first, `k2` before `k10` and `0p5` (0.5) before `1`."""
    seg, title = described["seg"] or "", described["title"]
    rank = [*_TITLES, _first_word(seg)].index(_first_word(seg))
    numbers = re.findall(r"\d+(?:p\d+)?", described["desc"] or "")
    return described["ses"] or "", rank, seg, [float(n.replace("p", ".")) for n in numbers], title


def explorer_data(results: Sequence[StoredResult], problems: Problems) -> Mapping[str, Any] | None:
    """Everything for `explorer.js`, as plain values; None if there is no label map.

    Files that cannot be read go to `problems`.
    """
    pictures = Pictures(results)
    maps, namings, resting = [], [], []
    paths = [path for result in results for path in result.find_all("dseg", ".dlabel.nii")]
    for path in (path for result in results for path in result.find_all("dseg", ".nii.gz")):
        with problems.collect():
            pictures.add_volume(path)
            paths.append(path)
    for result in results:
        for path in result.find_all("statmap", ".dscalar.nii", stat="effect", desc="resting"):
            with problems.collect():
                resting.append(open_cifti(path))
    for path in paths:
        with problems.collect():
            maps.append(_describe_map(path, pictures, resting))
    for result in results:
        for path in result.find_all("names", ".tsv") if result.scope.subject else ():
            with problems.collect():
                namings.append(_describe_naming(path, result.scope.session))
    maps.sort(key=_menu_order)
    if not maps:
        return None
    scope = results[0].scope.name
    return {"scope": scope, "maps": maps, "namings": namings, "arrays": list(pictures.arrays)}

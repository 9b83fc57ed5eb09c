"""A Connectome Workbench specification file that opens all of a scope's maps."""

import os
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from pfmap.core.io.atomic import replacing, write_json, write_text
from pfmap.core.io.bids_names import sibling, split_name
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import surface_image
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.templates.bundled import template_surface

# The meshes that there are template surfaces for, by their number of vertices.
TEMPLATE_DENSITIES = {3_000: "3k", 32_492: "32k"}

_TYPES = {
    ".surf.gii": "SURFACE",
    ".dlabel.nii": "CONNECTIVITY_DENSE_LABEL",
    ".dscalar.nii": "CONNECTIVITY_DENSE_SCALAR",
    ".nii.gz": "VOLUME",
}
_STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
_NOT_MAPS = ("bold", "dwi", "sphere", "xfm")


def _template_surfaces(folder: Path, cifti: Path) -> list[Path]:
    """Write template surfaces for a file's mesh, where there are any."""
    size = max(open_cifti(cifti).nodes.mesh_sizes.values(), default=0)
    if (density := TEMPLATE_DENSITIES.get(size)) is None:
        return []
    paths = []
    for side in _STRUCTURES:
        name = f"{folder.name}_hemi-{side}_space-fsLR_den-{density}_desc-template_inflated.surf.gii"
        paths.append(folder / name)
        if not paths[-1].exists():
            image = surface_image(template_surface("inflated", side, density), side, "Inflated")
            with replacing(paths[-1]) as partial:
                partial.write_bytes(image.to_bytes())
        about = {
            "Description": "The HCP S1200 average surface, for viewing maps only.",
            "Density": f"About {density} vertices a hemisphere",
            "Sources": [],
        }
        write_json(sibling(paths[-1], ".json"), about)
    return paths


def write_spec(root: Path, scope: str, results: Sequence[StoredResult]) -> Path | None:
    """Write `<scope>/<scope>.spec`, with relative paths; None if there is no map to open.

    Maps on the cortex need a surface to be seen on, so scopes without one get the template's.
    """
    path = root / scope / f"{scope}.spec"
    files = [
        file
        for result in results
        for file in result.files
        if split_name(file)[2] in _TYPES and split_name(file)[1] not in _NOT_MAPS and file.is_file()
    ]
    surfaces = [file for file in files if file.suffix == ".gii"]
    if files == surfaces:
        path.unlink(missing_ok=True)
        return None
    if not surfaces and (cifti := next((f for f in files if f.suffix == ".nii"), None)):
        files += _template_surfaces(path.parent, cifti)
    spec = ElementTree.Element("CaretSpecFile", Version="1.0")
    for file in sorted(files, key=lambda file: (file.suffix, file.name)):
        entities, _, extension = split_name(file)
        structure = _STRUCTURES[entities["hemi"]] if extension == ".surf.gii" else "All"
        attributes = {"Structure": structure, "DataFileType": _TYPES[extension], "Selected": "true"}
        entry = ElementTree.SubElement(spec, "DataFile", attributes)
        entry.text = Path(os.path.relpath(file, path.parent)).as_posix()
    ElementTree.indent(spec)
    write_text(path, ElementTree.tostring(spec, "UTF-8", xml_declaration=True).decode() + "\n")
    return path

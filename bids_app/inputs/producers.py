"""Recognising what a folder holds."""

from pathlib import Path

from pfmap.bids_app.inputs.dataset import Dataset, entries
from pfmap.bids_app.inputs.hcp import HcpDataset, is_hcp_subject
from pfmap.bids_app.inputs.manifest import ManifestDataset
from pfmap.bids_app.inputs.msc import MscDataset, is_msc
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.text import read_text

_MSC = (".", "surface_pipeline", "derivatives/surface_pipeline")
# Older versions write into a folder of their own name, inside the one that they are given.
_NESTED = ("fmriprep", "xcp_d", "qsiprep")


def open_preprocessed(path: Path) -> Dataset:
    """BIDS_DIR: a manifest, the Midnight Scan Club, HCP subjects, or BIDS derivatives."""
    if path.is_file():
        return ManifestDataset(path)
    # Archives come with manifests of their own, which have no such column.
    if (table := path / "manifest.tsv").is_file() and "series" in read_text(table)[:4096].lower():
        return ManifestDataset(table)
    if root := next((path / name for name in _MSC if is_msc(path / name)), None):
        return MscDataset(root)
    if any(map(is_hcp_subject, entries(path))):
        return HcpDataset(path)
    if is_hcp_subject(path):
        remedy = f"Give {path.parent}, with --participant-label {path.name}."
        raise InputError(Problem(path, "the folder of a study", "one HCP subject's", remedy))
    return _nested(path, _NESTED)


def open_other(name: str, path: Path) -> Dataset:
    """A dataset of `--derivatives`."""
    return _nested(path, (name,))


def _nested(path: Path, names: tuple[str, ...]) -> Dataset:
    if (own := Dataset(path)).subjects:
        return own
    inner = [dataset for name in names if (dataset := Dataset(path / name)).subjects]
    if len(inner) > 1:
        found = " and ".join(dataset.root.name for dataset in inner)
        raise InputError(Problem(path, "one dataset", found, f"Name one, such as {inner[0].root}."))
    return inner[0] if inner else own

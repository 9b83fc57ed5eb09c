"""Real tedana, through the command, on simulated echoes."""

import json
import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pytest

from pfmap.core.formats._cifti import open_cifti, series_image
from pfmap.core.formats._names import sibling
from pfmap.core.formats._simulated import run_stem, write_person
from pfmap.core.simulate._echoes import ECHO_TIMES, simulate_echoes
from pfmap.core.simulate._person import simulate_person
from pfmap.core.simulate._run import simulate_run

pytestmark = pytest.mark.slow
OPTIONS = ["--analyses", "subnetworks", "--graph-trials", "1", "--surface-sigma", "0"]


def write_echoes(root, run):
    write_person(root, "01", [run])
    echoes, stem = simulate_echoes(run), run_stem(root, "01", run)
    (cifti,) = root.rglob("*_bold.dtseries.nii")
    series_image(run.person.nodes, echoes.combined, run.tr).to_filename(cifti)
    nb.Nifti1Image(echoes.mask.astype(np.uint8), echoes.affine).to_filename(
        f"{stem}_desc-brain_mask.nii.gz"
    )
    for number, (volume, seconds) in enumerate(zip(echoes.volumes, ECHO_TIMES, strict=True), 1):
        path = stem.with_name(f"{stem.name}_echo-{number}_desc-preproc_bold.nii.gz")
        image = nb.Nifti1Image(volume, echoes.affine)
        image.header.set_zooms((*image.header.get_zooms()[:3], run.tr))
        image.to_filename(path)
        sibling(path, ".json").write_text(
            json.dumps({"EchoTime": seconds, "RepetitionTime": run.tr})
        )
    return echoes


def test_tedana_removes_the_artefacts_and_keeps_the_networks(pfmap, tmp_path):
    person = simulate_person(2)
    person = replace(person, truth=person.networks)
    run = simulate_run(person, frames=200)
    echoes = write_echoes(tmp_path / "bids", run)

    def denoised(name, *options):
        out = tmp_path / name
        pfmap(
            tmp_path / "bids",
            out,
            "participant",
            *OPTIONS,
            "--nprocs",
            "1",
            "--denoise-save-series",
            *options,
        )
        (path,) = out.rglob("*_bold.dtseries.nii")
        series = open_cifti(path)
        kept = json.loads(sibling(path, ".json").read_text())["KeptFrames"]
        return series.read()[series.nodes.find(person.nodes)], kept

    clean, kept = denoised("clean", "--denoise-preset", "multiecho", "-w", tmp_path / "work")
    cortex, truth = person.nodes.is_cortex, person.truth.labels
    sources = np.vstack([echoes.artefacts, run.neural, np.ones(200)])[:, kept]

    def artefact_power(values):
        weights = np.linalg.lstsq(sources.T, values[cortex].T)[0]
        return np.sum(weights[: len(echoes.artefacts)] ** 2)

    left = artefact_power(clean) / artefact_power(echoes.combined[:, kept])
    assert left < 0.15

    # The preset also removes the mean grey signal, and with it that share of each network.
    grey = run.neural[truth[truth > 0] - 1].mean(axis=0)[kept]
    design, planted = np.column_stack([grey, kept, np.ones(len(kept))]), run.neural[:, kept].T
    expected = planted - design @ np.linalg.lstsq(design, planted)[0]
    fidelity = [
        np.corrcoef(clean[truth == label].mean(axis=0), signal)[0, 1]
        for label, signal in enumerate(expected.T, 1)
    ]
    print(f"artefact power left {left:.3f}; networks r {min(fidelity):.2f}-{max(fidelity):.2f}")
    assert min(fidelity) > 0.7

    # The same tables, found as an earlier run of tedana, choose the preset by themselves.
    tables = next(tmp_path.glob("work/**/desc-ICA_mixing.tsv")).parent
    shutil.copytree(tables, tmp_path / "tedana/sub-01")
    again, _ = denoised("again", "--derivatives", f"tedana={tmp_path / 'tedana'}")
    np.testing.assert_array_equal(again, clean)

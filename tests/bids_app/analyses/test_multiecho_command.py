"""Real tedana on simulated echoes. It often rejects a true network, and must then be doubted."""

import json
import re
import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from benchmarks.simulate.echoes import ECHO_TIMES, simulate_echoes
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.cifti import open_cifti, series_image
from pfmap.core.loading.tedana import METRICS, MIXING, doubtful_rejections, run_tedana
from pfmap.core.simulate.person import simulate_person
from pfmap.core.simulate.run import simulate_run
from pfmap.core.simulate.study import run_stem, write_person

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


def network_run(seed):
    person = simulate_person(seed)
    return simulate_run(replace(person, truth=person.networks), frames=200)


def named(warnings):
    return set(re.findall(r"ICA_\d+", " ".join(warnings)))


@pytest.mark.parametrize("seed", range(3))
def test_every_artefact_is_rejected_and_every_rejected_network_is_named(tmp_path, seed):
    echoes = write_echoes(tmp_path, run := network_run(seed))
    files = sorted(tmp_path.rglob("*echo-*_bold.nii.gz"))
    tables = run_tedana(list(zip(files, ECHO_TIMES, strict=True)), tmp_path / "tedana", seed=0)
    mixing, metrics = map(pd.read_table, tables)
    r = np.corrcoef(mixing.T, np.vstack([run.neural, echoes.artefacts]))[
        : len(metrics), len(metrics) :
    ]
    is_network = np.abs(r).argmax(axis=1) < len(run.neural)
    rejected = metrics["classification"] == "rejected"
    print(f"{(rejected & is_network).sum()} networks were rejected")
    assert rejected[~is_network].tolist() == [True] * len(echoes.artefacts)
    assert named(doubtful_rejections(tables[1])) == set(metrics["Component"][rejected & is_network])


def test_artefacts_go_and_networks_stay_once_the_reports_doubts_are_heeded(pfmap, tmp_path):
    echoes = write_echoes(tmp_path / "bids", run := network_run(0))
    person = run.person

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
        sections = [json.loads(file.read_text()) for file in out.rglob("*_section.json")]
        doubted = named(text for section in sections for text in section["warnings"])
        return series.read()[series.nodes.find(person.nodes)], kept, doubted

    def judged(clean, kept):
        """The share of the artefacts' power that is left, and each network's r with its signal."""
        cortex, truth = person.nodes.is_cortex, person.truth.labels
        sources = np.vstack([echoes.artefacts, run.neural, np.ones(200)])[:, kept]
        after, before = (
            np.sum(np.linalg.lstsq(sources.T, values[cortex].T)[0][: len(echoes.artefacts)] ** 2)
            for values in (clean, echoes.combined[:, kept])
        )
        # The preset also removes the mean grey signal, and with it that share of each network.
        grey = run.neural[truth[truth > 0] - 1].mean(axis=0)[kept]
        design, planted = np.column_stack([grey, kept, np.ones(len(kept))]), run.neural[:, kept].T
        expected = planted - design @ np.linalg.lstsq(design, planted)[0]
        fidelity = [
            np.corrcoef(clean[truth == label].mean(axis=0), signal)[0, 1]
            for label, signal in enumerate(expected.T, 1)
        ]
        print(f"artefact power left {after / before:.3f}; networks r {np.sort(fidelity).round(2)}")
        return after / before, np.array(fidelity)

    *first, doubted = denoised("first", "--denoise-preset", "multiecho", "-w", tmp_path / "work")
    left, fidelity = judged(*first)
    assert left < 0.15
    assert np.sum(fidelity <= 0.7) <= len(doubted)

    # The corrected tables, given as an earlier run of tedana, choose the preset by themselves.
    tables = shutil.copytree(next(tmp_path.glob(f"work/**/{MIXING}")).parent, tmp_path / "t/sub-01")
    metrics = pd.read_table(tables / METRICS)
    metrics.loc[metrics["Component"].isin(doubted), "classification"] = "accepted"
    metrics.to_csv(tables / METRICS, sep="\t", index=False)
    *second, doubted = denoised("second", "--derivatives", f"tedana={tables.parent}")
    left, fidelity = judged(*second)
    assert left < 0.15
    assert fidelity.min() > 0.7
    assert not doubted

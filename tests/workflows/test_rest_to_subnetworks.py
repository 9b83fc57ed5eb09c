"""The interfaces by hand, the builders and the command are three ways to the same map."""

import json
from dataclasses import replace

import nibabel as nb
import numpy as np
import pytest
from nipype import Workflow

from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.io.cifti import series_image
from pfmap.core.loading.surfaces import find_resources
from pfmap.core.scope import Scope
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.simulate.study import simulate_study
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces import Correlate, Denoise, Infomap, SampleSurface
from pfmap.workflows import init_rest_wf, init_subnetworks_wf
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.rest import init_rest_stage
from pfmap.workflows.subnetworks import init_subnetworks_stage

QUICK = ("--analyses", "subnetworks", "--surface-density", "3k", "--graph-trials", 1)
ENDINGS = {
    "bold": "preproc_bold.nii.gz",
    "brain_mask": "brain_mask.nii.gz",
    "segmentation": "aparcaseg_dseg.nii.gz",
    "confounds": "timeseries.tsv",
}


def run_files(root):
    return {name: sorted(root.glob(f"sub-01/func/*{end}")) for name, end in ENDINGS.items()}


def labels(path):
    image = nb.load(path)
    return image.header.get_axis(1), image.get_fdata().tolist()


def commands_map(pfmap, root, out, *options):
    pfmap(root, out, "participant", *QUICK, *options)
    (path,) = out.glob("sub-01/func/*_seg-subnetworks_dseg.dlabel.nii")
    assert nb.load(path).get_fdata().max() > 5
    return labels(path)


def by_hand(root, **surfaces):
    clean = []
    for bold, mask, segmentation, table in zip(*run_files(root).values(), strict=True):
        shared = {"brain_mask": mask, "segmentation": segmentation, **surfaces}
        sampled = SampleSurface(in_file=bold, density="3k", **shared).run().outputs
        step = Denoise(in_file=sampled.out_file, mean=sampled.mean, confounds=table, **shared)
        clean.append(step.run(volume=bold).outputs)
    runs, signal = [each.out_file for each in clean], [each.signal for each in clean]
    graph = Correlate(in_files=runs, signal=signal, **surfaces).run().outputs.out_file
    return labels(Infomap(in_file=graph, trials=1).run().outputs.out_file)


@pytest.fixture(scope="module")
def native(pfmap, tmp_path_factory):
    """A simulated person in T1w space, their surfaces, and the command's map."""
    root = tmp_path_factory.mktemp("native")
    simulate_study(root, runs=2, frames=120, forms=("t1w",))
    names = {"sphere": "space-fsLR_desc-reg_sphere"}
    surfaces = {
        name: sorted(root.glob(f"sub-01/anat/*_hemi-?_{names.get(name, name)}.surf.gii"))
        for name in ("white", "pial", "midthickness", "sphere")
    }
    return root, surfaces, commands_map(pfmap, root, tmp_path_factory.mktemp("out"))


def test_by_hand_on_native_surfaces(native, tmp_path, monkeypatch):
    root, surfaces, expected = native
    monkeypatch.chdir(tmp_path)
    assert by_hand(root, **surfaces) == expected


@pytest.mark.slow
def test_by_hand_on_a_real_scan(pfmap, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = real_data / "bold-mni"
    assert by_hand(root) == commands_map(pfmap, root, tmp_path / "out", "--task-id", "perception")


def test_the_builders_under_nipypes_own_multiproc(native, tmp_path):
    root, surfaces, expected = native
    rest, subnetworks = init_rest_wf(2, density="3k"), init_subnetworks_wf(trials=1)
    files = run_files(root)
    rest.inputs.inputnode.trait_set(**files, **surfaces)
    subnetworks.inputs.inputnode.trait_set(**surfaces)
    workflow = Workflow("own", base_dir=str(tmp_path))
    for field in ("denoised", "signal"):
        workflow.connect(rest, f"outputnode.{field}", subnetworks, f"inputnode.{field}")
    graph = workflow.run("MultiProc", plugin_args={"n_procs": 2})
    (infomap,) = (node for node in graph if node.name == "infomap")
    assert labels(infomap.result.outputs.out_file) == expected


def test_a_builder_refuses_what_it_would_drop(tmp_path):
    for options in ({"sigmaa": 1}, {"confounds": __file__}, {"in_file": __file__}):
        with pytest.raises(TypeError, match="is no option"):
            init_rest_wf(**options)
    with pytest.raises(ValueError, match="a number of runs"):
        init_rest_wf(0)
    rest = init_rest_wf(2)
    rest.base_dir, rest.inputs.inputnode.bold = str(tmp_path), [__file__] * 3
    with pytest.raises(ValueError, match="3 entries, for 2 runs"):
        rest.run()


def test_adding_a_run_does_not_sample_the_others_again(tmp_path):
    nodes, rng = template_anatomy("3k").cortex_nodes(), np.random.default_rng(0)

    def cifti_run(number, own):
        path = tmp_path / f"{number}.dtseries.nii"
        series_image(own, rng.normal(size=(len(own), 60)), 2.0).to_filename(path)
        return BoldRun({"run": number}, "cifti", 2.0, 60, len(own), path, denoised=True)

    def digest():
        return json.loads(next(tmp_path.rglob("*usable_mask.json")).read_text())["SeriesDigest"]

    def execute(runs):
        files, surface = find_resources(AnatomyFiles(), runs[0], None), SurfaceSettings(sigma=0)
        stage = init_rest_stage(Scope("01"), runs, files, surface, DenoiseSettings(), 0, 1)
        stage.base_dir = str(tmp_path)
        stage.config["execution"].update(remove_unnecessary_outputs=False, crashdump_dir=tmp_path)
        stage.run()
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*_sampled.dtseries.nii")}

    runs = [cifti_run("1", nodes), cifti_run("2", nodes[3:])]
    before, digests = execute(runs[:1]), {digest()}
    after = execute(runs)
    assert len(after) == 2 and before.items() < after.items()
    first = nb.load(next(iter(before))).get_fdata()
    np.testing.assert_array_equal(first, nb.load(runs[0].cifti).get_fdata())
    section = json.loads(next(tmp_path.rglob("*sampling_section.json")).read_text())
    assert section["panels"][0]["rows"] == [
        ["run-1", "fsLR-3k", 0, 0, 0, 0],
        ["run-2", "fsLR-3k", 0, 3, 0, 0],
    ]
    assert "smoothed" not in section["methods"]
    # The same files in other roles are another series, which its record must show.
    digests.add(digest())
    execute([replace(a, cifti=b.cifti) for a, b in zip(runs, runs[::-1], strict=True)])
    assert len(digests | {digest()}) == 3


@pytest.mark.parametrize(("method", "fits"), [("collapsed", True), ("plain", False)])
def test_nine_levels_are_declared_to_fit_ten_gigabytes_unless_plain(method, fits):
    settings, size = GraphSettings(dense_method=method), SeriesSize(91282, 8000)
    stage = init_subnetworks_stage(
        Scope("01"), settings, settings.network_densities, size, None, 0, 2
    )
    peak = max(stage.get_node(name).mem_gb for name in stage.list_node_names())
    assert (peak * 2**30 < 10e9) == fits

import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import nibabel as nb
import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
PACKAGES = ("bids_app", "workflows", "interfaces", "reports", "core")


OWN_WORKFLOW = """
import sys
from nipype import Node, Workflow
from pfmap.interfaces import Correlate, Infomap

correlate = Node(Correlate(in_files=[sys.argv[1]], density=0.5), "correlate")
workflow = Workflow("own", base_dir=sys.argv[2])
workflow.connect(correlate, "out_file", Node(Infomap(trials=1), "infomap"), "in_file")
workflow.run("MultiProc")
"""


def test_the_demo_runs_from_a_git_url_which_installs_what_the_wheel_holds(tmp_path):
    subprocess.run(["git", "clone", "-q", ROOT, tmp_path / "clone"], check=True)
    pip = [sys.executable, "-m", "pip", "-q"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, tmp_path / "clone"], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("pfmap-*.whl"))) as wheel:
        packed = {name: wheel.read(name) for name in wheel.namelist() if name.startswith("pfmap/")}
    tracked = subprocess.check_output(
        ["git", "ls-files", *PACKAGES], cwd=tmp_path / "clone", text=True
    )
    assert set(packed) == {f"pfmap/{name}" for name in tracked.split()}

    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    subprocess.run(
        [*pip, "--python", python, "install", "--no-deps", f"git+{ROOT.as_uri()}"], check=True
    )
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    assert all((site / name).read_bytes() == content for name, content in packed.items())

    # The dependencies are borrowed, to save downloading them; the new copy of pfmap comes first.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = {"cwd": tmp_path, "text": True, "env": {**os.environ, "PYTHONPATH": ""}}
    where = "import pfmap.core; print(pfmap.core.__file__)"
    assert subprocess.check_output([python, "-c", where], **options).startswith(str(site))
    demo = [python.with_name("pfmap-demo"), "demo", "--participants", "2", "--analyses", "networks"]
    lines = subprocess.check_output(demo, **options).splitlines()
    indices = [float(line.split()[-1]) for line in lines if "adjusted Rand" in line]
    assert len(indices) == 2 and min(indices) >= 0.9
    assert "simulated" in (tmp_path / "demo/results/group.html").read_text().lower()

    series = next(tmp_path.glob("demo/results/.work/**/*_denoised.dtseries.nii"))
    subprocess.run([python, "-c", OWN_WORKFLOW, series, tmp_path], check=True, **options)
    (dlabel,) = tmp_path.glob("own/infomap/*.dlabel.nii")
    assert nb.load(dlabel).get_fdata().max() > 10

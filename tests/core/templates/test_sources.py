"""TemplateFlow's client is asked about a cache, and leaves everything as it was."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from pfmap.core.errors import InputError
from pfmap.core.templates.sources import TemplateFiles, find_templates

SPHERE = "tpl-fsLR/tpl-fsLR_hemi-L_den-59k_sphere.surf.gii"
# In a process of its own, because it is importing the client that would write.
SCRIPT = """
import logging, os, socket, sys
from pfmap.core.templates.sources import find_templates

def state():
    root = logging.getLogger()
    return dict(os.environ), root.level, list(root.handlers), logging.getLoggerClass()

socket.socket.connect = None
before = state()
found = find_templates(None, ribbon=False)
assert state() == before
print(*found.spheres, "templateflow" in sys.modules)
"""


def fill(cache):
    (cache / "tpl-fsLR").mkdir(parents=True)
    (cache / "tpl-MNI152NLin6Asym").mkdir()
    (cache / SPHERE).write_text("downloaded")
    (cache / SPHERE.replace("hemi-L", "hemi-R")).touch()
    return cache


@pytest.mark.parametrize(
    ("variable", "cache", "expected"),
    [
        (None, None, "False"),
        ("absent", None, "False"),
        (".", None, "False"),
        (None, "home/.cache/templateflow", "L59k True"),
        ("", "home/.cache/templateflow", "L59k True"),
        ("../tpl-x_den-1 é", "tpl-x_den-1 é", "L59k True"),
    ],
)
def test_the_client_is_asked_only_of_a_cache_and_writes_nothing(
    tmp_path, variable, cache, expected
):
    for name in ("home", "empty"):
        (tmp_path / name).mkdir()
    if cache:
        fill(tmp_path / cache)
    own = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home/.cache")}
    changed = {**os.environ, **own, "TEMPLATEFLOW_HOME": variable}
    before = sorted(tmp_path.rglob("*"))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env={name: value for name, value in changed.items() if value is not None},
        cwd=tmp_path / "empty",
        capture_output=True,
        text=True,
    )
    assert (done.stdout.strip(), done.stderr) == (expected, "")
    assert sorted(tmp_path.rglob("*")) == before


def test_the_clients_answer_is_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(fill(tmp_path)))
    first = find_templates(None, ribbon=False)
    monkeypatch.delattr("templateflow.client.TemplateFlowClient")
    expected = TemplateFiles(spheres={"L59k": tmp_path / SPHERE})
    assert find_templates(None, ribbon=True) == first == expected


@pytest.mark.parametrize("locked", [".", "tpl-fsLR"])
def test_an_unreadable_cache_is_refused(tmp_path, monkeypatch, locked):
    def iterdir(path, original=Path.iterdir):
        # Permissions would not stop a test that runs as root.
        if path == tmp_path / locked:
            raise PermissionError(13, "Permission denied", str(path))
        return original(path)

    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(fill(tmp_path)))
    monkeypatch.setattr(Path, "iterdir", iterdir)
    with pytest.raises(InputError, match="set TEMPLATEFLOW_HOME to another folder"):
        find_templates(None, ribbon=False)

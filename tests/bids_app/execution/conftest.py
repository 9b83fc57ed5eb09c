import os
from contextlib import closing

import pytest

from tests.bids_app.execution.toy import ODD_NAME, Toy


@pytest.fixture
def toy(tmp_path):
    with closing(Toy(tmp_path)) as study:
        yield study


@pytest.fixture
def odd_toy(tmp_path, monkeypatch):
    """A study in folders whose names look like commands, none of which may have been run."""
    monkeypatch.setenv("MARKER", str(tmp_path / "marker"))
    with closing(Toy(tmp_path, ODD_NAME)) as study:
        yield study
    assert not (tmp_path / "marker").exists()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a shell script first on the PATH."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def write(name, text):
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)

    return write

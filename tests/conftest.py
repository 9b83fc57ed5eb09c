import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.bids_app.output_index import unlisted_files

# Nipype otherwise contacts a server when a test makes an interface.
os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _empty_caches(tmp_path_factory):
    """A developer's downloads must not change the results."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("TEMPLATEFLOW_HOME", "PFMAP_HOME"):
            patch.setenv(name, str(tmp_path_factory.mktemp("cache")))
        yield


def _unavailable(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def real_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PFMAP_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        _unavailable(f"No real data in {folder}; set PFMAP_TEST_DATA.")
    return folder


@pytest.fixture(scope="session")
def tool():
    """Find a program that serves as an oracle."""
    return lambda name: shutil.which(name) or _unavailable(f"{name} is not installed.")


@pytest.fixture(scope="session")
def pfmap(tmp_path_factory):
    """Run the command, with its work directory out of the way unless one is given.

    Whatever a test makes it write must be in the manual's index of outputs.
    """

    def run(*args, expect=0, **options):
        words = list(map(str, args))
        if not {"-w", "--work-dir"} & set(words):
            words += ["-w", str(tmp_path_factory.mktemp("work"))]
        command = [str(Path(sys.executable).with_name("pfmap")), *words]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert expect is None or done.returncode == expect, done.stdout + done.stderr
        if done.returncode == 0 and len(args) > 2:
            unlisted = unlisted_files(Path(options.get("cwd", ""), words[1]))
            assert not unlisted, f"Add to docs/outputs.md: {unlisted}"
        return done

    return run

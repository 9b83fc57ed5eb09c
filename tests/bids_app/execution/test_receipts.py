"""Which changes to a finished node's files are seen, and at what cost."""

import os

import pytest

from pfmap.bids_app.execution import receipts
from pfmap.bids_app.execution.receipts import intact_inputs, write_receipt
from tests.bids_app.execution.toy import wait_for

SIZES = {"small": 10, "large": 2 << 20, "staged/large": 2 << 20}


@pytest.fixture
def node(tmp_path):
    (tmp_path / "node/staged").mkdir(parents=True)
    for name, size in SIZES.items():
        (tmp_path / "node" / name).write_bytes(bytes(size))
    write_receipt(tmp_path / "node", "key")
    return tmp_path / "node"


def is_intact(node):
    return intact_inputs(node) == "key"


def damage(file):
    before = file.stat()
    with file.open("r+b") as stream:
        stream.seek(before.st_size // 2)
        stream.write(b"x")
    # The file system's clock moves in ticks.
    times = before.st_atime_ns, before.st_mtime_ns
    wait_for(lambda: os.utime(file, ns=times) or file.stat().st_ctime_ns != before.st_ctime_ns)


@pytest.mark.parametrize("name", SIZES)
def test_one_changed_byte_is_seen_though_the_time_was_put_back(node, name):
    assert is_intact(node)
    damage(node / name)
    assert not is_intact(node)


def test_a_large_file_is_read_only_if_it_is_published(node, monkeypatch):
    read, digest = set(), receipts._digest
    monkeypatch.setattr(receipts, "_digest", lambda path: read.add(path) or digest(path))
    (node / "finished.json").unlink()
    write_receipt(node, "key")
    assert is_intact(node) and read == {node / "small", node / "staged/large"}

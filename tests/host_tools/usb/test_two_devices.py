"""Two devices, each with a recording 000001, pulled into one folder at overlapping times."""

from types import SimpleNamespace

import pytest

from firmware.link.store import Store
from host_tools.usb.device import RemoteFile
from host_tools.usb.pull import pull_file
from tests.support.recordings import frames, record

NAME = "recordings/000001.jpr"


class Unplugged(Exception):
    pass


def unplug():
    raise Unplugged


def device(card):
    """The device's own store, without the cable. `meanwhile` happens once, half-way through a copy."""
    content = record(card / "recordings", [frames(0, 4000)]).read_bytes()
    store = Store(card, lambda: None)

    def read(name, offset, limit):
        if offset > len(content) / 2 and it.meanwhile:
            it.meanwhile.pop()()
        return store.read(name, offset, min(limit, 5000))

    it = SimpleNamespace(content=content, meanwhile=[], read=read, confirm=store.confirm)
    it.sha256 = lambda name, length, progress=None: store.digest(len(content) + length, name, length)["sha256"]
    it.pull = lambda out: pull_file(it, RemoteFile(NAME, len(content), False, False, True, None), out)
    return it


@pytest.fixture
def devices(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return device(tmp_path / "a"), device(tmp_path / "b")


def copies(out):
    return sorted(path.read_bytes() for path in (out / "recordings").iterdir())


def test_a_pull_that_ends_during_another_keeps_its_copy(devices, tmp_path):
    a, b = devices
    a.meanwhile = [lambda: b.pull(tmp_path)]
    pulled = a.pull(tmp_path)
    assert (pulled.path.name, pulled.fetched_bytes) == ("000001-2.jpr", len(a.content))
    assert copies(tmp_path) == sorted([a.content, b.content])


def test_one_recording_pulled_twice_at_once_is_there_once(devices, tmp_path):
    a, _ = devices
    a.meanwhile = [lambda: a.pull(tmp_path)]
    a.pull(tmp_path)
    assert copies(tmp_path) == [a.content]


def test_another_devices_pull_leaves_a_broken_one_to_be_resumed(devices, tmp_path):
    a, b = devices
    a.meanwhile = [unplug]
    with pytest.raises(Unplugged):
        a.pull(tmp_path)
    assert b.pull(tmp_path).fetched_bytes == len(b.content)
    assert a.pull(tmp_path).fetched_bytes < len(a.content) / 2
    assert copies(tmp_path) == sorted([a.content, b.content])

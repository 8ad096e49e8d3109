"""The host against a device that answers wrongly."""

import pytest

from firmware.errors import JpointError
from firmware.link.wire import Message
from host_tools.usb import device
from host_tools.usb.device import Device, RemoteFile
from host_tools.usb.pull import pull_file


class Scripted:
    def __init__(self, answer, data=b""):
        self.answer, self.data, self.ops = answer, data, []

    def ask(self, request, reword=None):
        self.ops.append(request["op"])
        return Message(0, self.answer(request), self.data)


def remote(size):
    return RemoteFile("recordings/1.jpr", size, False, False, False, None)


@pytest.mark.parametrize(
    "name", ["../x", "/x", "logs/../../x", "logs/..", "logs/a\\..\\b", "logs/C:x", "logs/nul.txt", "logs/a\x1b", 7]
)
def test_a_name_that_leads_out_of_the_folder_is_refused(name):
    answer = Scripted(lambda request: {"files": [] if request["after"] else [{"name": name, "size": 1}]})
    with pytest.raises(JpointError, match="makes no sense"):
        Device(answer).files()


@pytest.mark.parametrize("name", [lambda after: "logs/a", lambda after: f"logs/{int(after[5:] or 0) + 1:09d}"])
def test_an_endless_list_is_cut_off(name, monkeypatch):
    monkeypatch.setattr(device, "MAX_FILES", 50)
    with pytest.raises(JpointError, match="does not end"):
        Device(Scripted(lambda request: {"files": [{"name": name(request["after"]), "size": 1}]})).files()


@pytest.mark.parametrize(
    ("size", "fields", "data", "message"),
    [
        (2**52, {}, b"x", "no room"),
        (10, {}, b"", "shorter"),
        (10, {"done": 3}, b"x" * 999, "does not advance"),
        (10, {"sha256": "0" * 64}, b"x" * 999, "fails its checksum"),
    ],
)
def test_a_copy_that_cannot_be_verified_gets_no_name_and_no_receipt(tmp_path, size, fields, data, message):
    answer = Scripted(lambda _: fields, data)
    with pytest.raises(JpointError, match=message):
        pull_file(Device(answer), remote(size), tmp_path)
    assert not (tmp_path / "recordings/1.jpr").exists()
    assert sum(path.stat().st_size for path in tmp_path.glob("*/.*")) <= 10
    assert "confirm" not in answer.ops


def test_another_protocol_version_is_refused():
    with pytest.raises(JpointError, match=r"jpointd 9\.0: update"):
        Device(Scripted(lambda _: {"protocol": 2, "software": "9.0"})).status()

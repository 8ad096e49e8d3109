import hashlib
import os
import random

import pytest

from firmware.link import store
from firmware.link.service import Service
from firmware.link.wire import CHUNK_BYTES, TO_DEVICE, TO_HOST, Message, Parser

NAME = "recordings/000001.jpr"
CONTENT = random.Random(0).randbytes(3 * CHUNK_BYTES)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data/recordings").mkdir(parents=True)
    (tmp_path / "data" / NAME).write_bytes(CONTENT)
    return tmp_path / "data"


def serve(folder, set_clock=None):
    service, serials = Service(folder, dict, lambda: None, set_clock), iter(range(10**6))

    def ask(op, serial=None, **fields):
        request = Message(next(serials) if serial is None else serial, {"op": op, **fields})
        (answer,) = Parser(TO_HOST).feed(service.feed(request.encode(TO_DEVICE)))
        return answer

    return ask


def verify(ask, length=None):
    while "sha256" not in (fields := ask("digest", job=1, name=NAME, length=length or len(CONTENT)).fields):
        pass
    return fields["sha256"]


def test_the_parser_finds_every_whole_message_between_broken_ones():
    rng = random.Random(1)
    parser, found, whole = Parser(TO_HOST), [], []
    for serial in range(300):
        message = Message(serial, {"n": serial}, rng.randbytes(rng.randrange(200)))
        data = bytearray(message.encode(TO_HOST))
        at = rng.randrange(1, len(data) - 1)
        if serial % 4 == 0:
            del data[at]
        elif serial % 4 == 2:
            data[at] ^= rng.randrange(1, 256)
        else:
            whole.append(message)
        data += b"AT+GCAP\r" * (serial % 3)
        found += parser.feed(data[:at]) + parser.feed(data[at:])
    assert found == whole


def test_neither_noise_nor_a_huge_length_makes_the_parser_hold_on():
    parser = Parser(TO_DEVICE)
    for data in (random.Random(2).randbytes(10**6), Message(1, {}, bytes(10**6)).encode(TO_DEVICE)[:-1]):
        assert parser.feed(data) == []
        assert parser.held_bytes < 4


@pytest.mark.parametrize(
    "name",
    [
        "../outside",
        "recordings/../../outside",
        "{outside}",
        "recordings/link",
        "recordings/pipe",
        "recordings/.last-number",
        "recordings/",
        "recordings/000001.jpr\n",
        "recordings/a\0",
        "other",
    ],
)
def test_nothing_outside_the_two_folders_can_be_read_or_deleted(folder, name):
    outside = folder.parent / "outside"
    for path in (outside, folder / "other", folder / "recordings/.last-number"):
        path.write_text("private")
    (folder / "recordings/link").symlink_to(outside)
    os.mkfifo(folder / "recordings/pipe")
    before, ask, name = sorted(folder.parent.rglob("*")), serve(folder), name.format(outside=outside)
    for op in ("read", "digest", "confirm", "delete"):
        answer = ask(op, name=name, offset=0, length=7, job=1, sha256="", force=True)
        assert "no file" in answer.fields["error"]
    assert [entry["name"] for entry in ask("list", after="").fields["files"]] == [NAME]
    assert sorted(folder.parent.rglob("*")) == before


def test_a_read_is_capped_and_nonsense_is_refused(folder):
    ask = serve(folder)
    assert ask("read", name=NAME, offset=5, length=10**12).data == CONTENT[5 : 5 + CHUNK_BYTES]
    for fields in ({"offset": -1, "length": 1}, {"offset": 0, "length": -1}, {"offset": "0"}, {}):
        assert "bad request" in ask("read", name=NAME, **fields).fields["error"]
    assert "does not know" in ask("reboot").fields["error"]


def test_a_long_checksum_comes_in_steps(folder, monkeypatch):
    monkeypatch.setattr(store, "_DIGEST_STEP_S", -1)
    ask = serve(folder)
    assert ask("digest", job=1, name=NAME, length=len(CONTENT)).fields == {"done": CHUNK_BYTES}
    assert verify(ask) == hashlib.sha256(CONTENT).hexdigest()


def test_only_the_right_checksum_of_the_whole_file_allows_deleting(folder):
    ask = serve(folder)
    assert not ask("confirm", name=NAME, sha256=verify(ask, 100)).fields["pulled"]
    sha256 = verify(ask)
    assert not ask("confirm", name=NAME, sha256="0" * 64).fields["pulled"]
    assert "not been pulled" in ask("delete", name=NAME).fields["error"]
    assert ask("confirm", name=NAME, sha256=sha256).fields["pulled"]
    ask = serve(folder)  # the receipt outlasts a restart
    assert ask("delete", serial=9, name=NAME).fields == {}
    assert ask("delete", serial=9, name=NAME).fields == {}  # asked again, because the answer was lost
    assert not (folder / NAME).exists()


def test_a_file_that_grew_after_the_pull_is_not_pulled(folder):
    ask = serve(folder)
    ask("confirm", name=NAME, sha256=verify(ask))
    (folder / NAME).write_bytes(CONTENT + b"more")
    assert "not been pulled" in ask("delete", name=NAME).fields["error"]


def test_a_card_that_takes_no_receipt_can_still_be_cleared(folder):
    (folder / ".pulled").touch()
    ask = serve(folder)
    ask("confirm", name=NAME, sha256=verify(ask))
    assert ask("delete", name=NAME).fields == {}


def test_the_clock_is_set_only_to_a_plausible_time(folder):
    times = []
    ask = serve(folder, times.append)
    assert "implausible" in ask("set_clock", unix_s=0).fields["error"]
    assert ask("set_clock", unix_s=1.8e9).fields == {"time_zone": None}
    assert times == [1.8e9]
    assert "does not let" in serve(folder)("set_clock", unix_s=1.8e9).fields["error"]

import os
import subprocess
import sys

import pytest

from firmware.acquisition.messages import Fault, FaultKind, GapCause, Recovered, sample_count
from firmware.acquisition.pipe import Inbox, Outbox
from firmware.stream import Frames, Gap


@pytest.fixture
def ends():
    read_end, write_end = os.pipe()
    yield Outbox(write_end), Inbox(read_end)
    os.close(read_end)
    os.close(write_end)


def block(number):
    return Frames(25 * number, bytes([number % 256]) * 25 * 27)


def drain(outbox, inbox, until):
    messages = []
    while until not in messages[-1:]:
        outbox.flush()
        messages += inbox.read()
    return messages


def test_a_minute_without_a_listener_loses_nothing(ends):
    blocks = [block(number) for number in range(60 * 20)]
    for each in blocks:
        ends[0].send([each])
    assert drain(*ends, blocks[-1]) == blocks


def test_beyond_the_buffer_one_gap_accounts_for_all_and_the_last_fault_still_arrives(ends):
    outbox, inbox = ends
    fault = Fault(FaultKind.CHIP_RESET, "")
    for number in range(2000):
        outbox.send([block(number)])
    for message in (fault, Recovered(fault.kind), fault):
        outbox.send([message])
    messages = []
    for _ in range(3):
        messages += inbox.read()
        outbox.flush()
    outbox.send([block(2000)])
    *frames, gap, recovered, last_fault, _ = messages + drain(outbox, inbox, block(2000))
    kept = sum(map(sample_count, frames))
    assert gap == Gap(kept, 2000 * 25 - kept, GapCause.BUFFER_FULL)
    assert (type(recovered), last_fault) == (Recovered, fault)


def test_the_reader_process_does_without_numpy():
    code = "import sys, firmware.acquisition.worker; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

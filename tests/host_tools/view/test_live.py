"""The host's side of the live view, against the real device."""

import base64
import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cnative.cleaning import clean_leads
from firmware.errors import JpointError
from firmware.link.local import LocalServer
from firmware.link.server import LinkServer
from firmware.link.service import Service
from firmware.monitor.events import LeadSource, LeadSt
from firmware.monitor.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from host_tools.formats.feed import to_units
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.usb.connection import Connection
from host_tools.view.links import DirectLink, SshLink
from host_tools.view.live import LiveSession
from host_tools.view.live.mirror import noisy_electrodes
from host_tools.view.traces import TraceMaker
from tests.support.operator import Operator
from tests.support.usb_cable import Cable
from tests.support.viewing import ROOT, HandDriven
from tests.support.virtual_pi.machine import wait_until

pytestmark = pytest.mark.slow

ECG_UV = SyntheticPatient(Scenario(duration_s=20), 1).read(0, 10_000)


def unpacked(text, columns=12):
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(columns, -1).T


def running_until(driven, session, condition):
    def step():
        driven.run(0.05)
        return condition(session.news({}))

    wait_until(step, "the page's news")


@pytest.fixture
def driven(tmp_path):
    with closing(HandDriven(tmp_path, Scenario(duration_s=600))) as driven:
        driven.run(0.5)
        yield driven


def test_the_page_gets_the_patients_own_signal_and_beats(driven):
    driven.run(42)
    with closing(LiveSession(lambda: DirectLink(driven.service()), "simulator")) as session:
        running_until(driven, session, lambda news: news["panel"])
        news = session.news({})
    values_uv, first = unpacked(news["values"]), news["first_sample"]
    truth_uv = driven.patient.read(first, first + len(values_uv))
    assert len(values_uv) > 2400 and news["about"]["simulated"]
    assert np.abs(values_uv[:, [STANDARD_LEADS.index(x) for x in INDEPENDENT_LEADS]] - truth_uv).max() < 0.5
    assert np.abs(values_uv[:, 2] - (truth_uv[:, 1] - truth_uv[:, 0])).max() < 1  # III
    assert news["panel"]["state"] == "normal"
    for time_s, beat_class in news["beats"][-3:]:  # a mark sits on the R wave of lead II
        around_uv = driven.patient.read(round(time_s * 500) - 100, round(time_s * 500) + 100)[:, 1]
        assert beat_class == "N" and abs(around_uv.argmax() - 100) < 10
    newest, reference = (unpacked(news["averages"][name]["values"]) for name in ("newest", "reference"))
    assert np.abs(newest - reference).max() < 0.15 * np.ptp(newest)
    assert "Reference taken" in [row["text"] for row in news["log"]["rows"]]


def test_an_electrode_that_comes_off_is_named_and_its_alarm_can_be_silenced(tmp_path):
    with closing(HandDriven(tmp_path, Scenario(duration_s=600), faults=[parse_fault("lead-off:V2@20+500")])) as driven:
        driven.run(21)
        with closing(LiveSession(lambda: DirectLink(driven.service()), "simulator")) as session:
            running_until(driven, session, lambda news: news["panel"] and news["panel"]["sounding"])
            news = session.news({})
            assert news["panel"]["electrodes_off"] == ["V2"] and news["panel"]["state"] != "normal"
            assert np.isnan(unpacked(news["values"])[-1]).tolist() == [lead == "V2" for lead in STANDARD_LEADS]
            Operator(driven, session).enter("silence")
            running_until(driven, session, lambda news: news["panel"] and not news["panel"]["sounding"])
            assert {"Electrode V2 off", "Lead V2 off"} & set(
                log := Operator(driven, session).log()
            ) and "Silenced" in log


def test_a_pulled_cable_takes_the_state_away_and_the_link_comes_back_by_itself(driven, tmp_path):
    cable = Cable(tmp_path)
    cable.plug()
    server = LinkServer(cable.device_port, *driven.served)
    server.start()
    with closing(LiveSession(lambda: Connection(str(cable.host_port), 0), "usb")) as session:
        running_until(driven, session, lambda news: news["panel"])
        cable.unplug()
        running_until(driven, session, lambda news: not news["panel"] and "trying again" in news["trouble"])
        operator = Operator(driven, session)
        waiting = operator.letter("event", time_s=0.25)
        assert session.control(waiting) == {"state": "waiting"}
        cable.plug()
        operator.until(lambda news: news["panel"] and session.control(waiting) == {"state": "stored"})
        assert [(row["time_s"], row["text"]) for row in session.news({})["log"]["rows"]] == [(0.25, "Mark")]
        wait_until(lambda: session.news({})["trouble"] == "no samples are arriving", "word of a device that hangs")
        assert session.news({})["panel"] is None
    server.stop()
    cable.unplug()


def test_an_older_device_is_named_as_such(tmp_path):
    with pytest.raises(JpointError, match="no live view: update it"):
        LiveSession(lambda: DirectLink(Service(tmp_path, dict, lambda: None, None)), "usb")


def test_through_ssh(driven, monkeypatch):
    """The stand-in for ssh runs the command that it is given, on this machine."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "jpoint.toml").write_text(f"data_dir = '{folder}'")
        (folder / "ssh").write_text(
            '#!/bin/sh\nwhile [ "$1" != -- ]; do shift; done\n[ "$2 $3" = "pi@device jpointd" ] || exit 255\n'
            f'cd "{ROOT}" && exec "{sys.executable}" -m firmware.daemon.cli "$4" --settings "{folder}/jpoint.toml"\n'
        )
        (folder / "ssh").chmod(0o755)
        monkeypatch.setenv("PATH", name, prepend=os.pathsep)
        with pytest.raises(JpointError, match="pi@device: jpointd: the service is not running"):
            LiveSession(lambda: SshLink("pi@device"), "ssh")
        server = LocalServer(folder, driven.service)
        server.start()
        with closing(LiveSession(lambda: SshLink("pi@device"), "ssh")) as session:
            running_until(driven, session, lambda news: news["panel"])
            (operator := Operator(driven, session)).enter("symptom", "angina")
            assert operator.log() == ["Symptom: angina"]
        server.stop()


def test_the_three_traces_are_in_step_whatever_the_pieces():
    maker = TraceMaker(8)
    raw, filtered, cleaned = np.concatenate([maker.add(piece) for piece in np.array_split(ECG_UV, 371)], axis=1)
    assert np.array_equal(raw, ECG_UV[: len(raw)]) and len(raw) > len(ECG_UV) - 21
    for ours, whole in zip((filtered, cleaned), clean_leads(to_units(ECG_UV)), strict=True):
        assert np.abs(ours - whole[: len(ours)] / 16).max() < 2


def test_a_lead_is_blank_while_it_is_off_and_comes_back_with_no_transient():
    values_uv = ECG_UV.copy()
    values_uv[3000:3700, 3], values_uv[3700:, 3] = np.nan, values_uv[3700:, 3] + 20_000
    traces = TraceMaker(8).add(values_uv)
    assert np.array_equal(np.isnan(traces).any(axis=0), np.isnan(values_uv[: traces.shape[1]]))
    assert np.isnan(traces[:, 3000:3700, 3]).all() and np.nanmax(np.abs(traces[1:])) < 3000


@pytest.mark.parametrize(
    ("noisy", "off", "electrodes"),
    [("", "", ""), ("V3", "", "V3"), ("I II V1", "", "RA V1"), ("I", "", "LA"), ("II V2", "V2", "LL")],
)
def test_noisy_leads_name_their_electrodes(noisy, off, electrodes):
    leads = [LeadSt(x, 0, 0, 0, 0, 0.2 if x in noisy.split() else 0.9, LeadSource.MEASURED) for x in INDEPENDENT_LEADS]
    assert noisy_electrodes(leads, INDEPENDENT_LEADS, off.split()) == electrodes.split()


def test_closing_the_terminal_keeps_the_results(tmp_path):
    def take_terminal():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
        os.login_tty(theirs)

    ours, theirs = os.openpty()
    options = "--simulate", "--no-browser", "--no-report", "--out", tmp_path
    command = [sys.executable, "-m", "host_tools", "view", *options]
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | {"TERM": "xterm"}, preexec_fn=take_terminal) as process:
        try:
            os.close(theirs)
            printed = b""
            while not re.search(rb"(?!0:00)\d:\d\d of", printed):
                printed += os.read(ours, 1 << 16)
            os.close(ours)
            assert process.wait(60) == 0 and (tmp_path / "summary.json").exists()
        finally:
            process.kill()

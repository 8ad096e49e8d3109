"""`jpoint flash --offline`, with no network. `make first-boot` installs its real output on an emulated Pi."""

import io
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from firmware.errors import JpointError
from firmware.install import payload
from host_tools.flash import offline
from host_tools.flash.card import prepare_card
from tests.support.pi_card import CMDLINE, REPLAY, make_card, snapshot, write_ecg

pytestmark = pytest.mark.slow

AARCH64 = 183  # an ELF file's machine


@pytest.fixture
def boot(tmp_path, monkeypatch):
    monkeypatch.setattr(offline, "cross_compiler", list)
    monkeypatch.setattr(offline, "built_files", lambda compiler: {"a.py": b""})
    monkeypatch.setattr(offline, "_download", lambda python, glibc: {f"numpy-{python}.whl": b"wheel"})
    return make_card(tmp_path, CMDLINE + b" resize")


def flashed(boot, **options):
    said = []
    prepare_card(boot, said.append, **options)
    return "\n".join(said), {path.name for path in boot.glob("jpoint/offline/*")}


def test_packages_stay_while_they_fit_the_source_and_no_longer(boot, monkeypatch):
    said, wheels = flashed(boot, offline=True)
    assert wheels == {"numpy-3.11.whl", "numpy-3.13.whl", payload.wheel_name(payload.source_archive())}
    assert "needs no network" in said
    assert "no Wi-Fi" not in said
    (boot / "jpoint/offline/numpy-old.whl").touch()
    assert flashed(boot, offline=True)[1] == wheels
    said, kept = flashed(boot)
    assert kept == wheels
    assert "needs no network" in said
    monkeypatch.setattr(payload, "source_archive", lambda: b"newer")
    said, kept = flashed(boot)
    assert not kept
    assert "no Wi-Fi and no packages" in said


def test_a_32_bit_card_is_refused_untouched(boot):
    (boot / "kernel7.img").touch()
    before = snapshot(boot)
    with pytest.raises(JpointError, match="32-bit"):
        flashed(boot, offline=True)
    assert snapshot(boot) == before


def test_a_laptop_that_lacks_something_is_told_what(tmp_path, monkeypatch):
    boot = make_card(tmp_path)
    before = snapshot(boot)
    monkeypatch.setattr(offline.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(JpointError, match="pip install ziglang"):
        flashed(boot, offline=True)
    monkeypatch.setattr(offline, "cross_compiler", list)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with pytest.raises(JpointError, match=r"^[^\n]*needs pip and a network: ERROR[^\n]*$"):
        flashed(boot, offline=True)
    assert snapshot(boot) == before


def unoptimised(compiler):
    return ["sh", "-c", f'exec {compiler} "$@" -O0', "cc"]


def test_the_core_is_compiled_for_the_pi(need):
    need(shutil.which("aarch64-linux-gnu-gcc"), "aarch64-linux-gnu-gcc")
    library = offline.built_files(unoptimised("aarch64-linux-gnu-gcc"))["cnative/libjpoint.so"]
    assert (library[:4], library[18]) == (b"\x7fELF", AARCH64)


def test_the_prebuilt_core_gives_the_same_events_and_knows_its_own_source(tmp_path):
    zipfile.ZipFile(io.BytesIO(offline._wheel(offline.built_files(unoptimised("cc"))))).extractall(tmp_path)
    command = [sys.executable, "-c", REPLAY, write_ecg(tmp_path / "ecg")]
    prebuilt, compiled = (
        subprocess.check_output(command, cwd=cwd).split() for cwd in (tmp_path, Path(__file__).parents[3])
    )
    assert (prebuilt[0][-3:], compiled[0][-3:]) == (b".py", b".so")
    assert prebuilt[1:] == compiled[1:]
    assert int(prebuilt[2]) > 60

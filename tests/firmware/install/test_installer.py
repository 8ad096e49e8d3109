"""The installer only ever gets a temporary root and a runner that runs nothing."""

import argparse
import ast
import configparser
import io
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from firmware.errors import JpointError
from firmware.install import boot, cli, payload
from firmware.install.installer import install
from tests.support.pi_card import CMDLINE, CONFIG, make_card, snapshot, systemd_complaints

PROJECT = Path(__file__).parents[3]


@pytest.fixture
def root(tmp_path):
    make_card(tmp_path / "pi")
    return tmp_path / "pi"


def installed(root, fail="\0", **options):
    """The commands asked for, and what was said."""
    commands, said = [], []

    def runner(command):
        commands.append(line := " ".join(command).replace(str(root), ""))
        if re.search(fail, line):
            raise JpointError(f"{fail} failed")
        if "pip install" in line:
            Path(command[0]).parent.mkdir(parents=True, exist_ok=True)
            Path(command[0]).with_name("jpointd").touch(0o755)

    install(root, runner, said.append, **options)
    return "\n".join(commands), "\n".join(said)


def settings_for(config, *filters):
    """The lines of config.txt that reach a board which matches `filters`."""
    lines, active = [], True
    for line in config.decode("latin-1").splitlines():
        if line.startswith("["):
            active = line == "[all]" or line in filters
        elif active:
            lines.append(line)
    return lines


def test_a_fresh_system_gets_everything_and_keeps_its_own(root):
    commands, said = installed(root)
    files = snapshot(root)
    config = files["boot/firmware/config.txt"]
    assert config.startswith(CONFIG)
    assert files["boot/firmware/config.txt.before-jpoint"] == CONFIG
    assert files["boot/firmware/cmdline.txt"] == CMDLINE + b"\n"
    assert {"dtparam=spi=on", "dtparam=i2c_arm=on"} <= set(settings_for(config, "[pi3]"))
    assert "dtoverlay=dwc2,dr_mode=peripheral" in settings_for(config, "[pi0]")
    assert not any("dwc2" in line for line in settings_for(config, "[pi3]", "[pi3+]"))  # it would lose USB and Ethernet
    for family, board, module in (("[pi4]", 0x11, 0x14), ("[pi5]", 0x17, 0x18)):  # a Compute Module's port is a host
        assert "dtoverlay=dwc2,dr_mode=peripheral" in settings_for(config, family, f"[board-type={board:#04x}]")
        assert not any("peripheral" in line for line in settings_for(config, family, f"[board-type={module:#04x}]"))
    assert files["etc/jpoint/jpoint.toml"] == (PROJECT / "firmware/daemon/jpoint.toml").read_bytes()
    assert b"g_serial" in files["etc/modules-load.d/jpoint.conf"]
    assert commands.index("-m venv") < commands.index("pip install") < commands.index("enable jpointd")
    assert "mask --now serial-getty@ttyGS0.service getty@ttyGS0.service" in commands
    assert "Reboot" in said
    assert "Warning" not in said


def test_a_repeat_needs_no_network_changes_nothing_and_spares_the_recording(root):
    installed(root)
    (root / "etc/jpoint/jpoint.toml").write_text('mode = "treadmill"\n')
    before = snapshot(root)
    commands, _ = installed(root)
    assert snapshot(root) == before
    assert not any(word in commands for word in ("apt-get", "pip", "restart"))
    assert "systemctl start" in commands


def test_new_source_is_installed_and_the_service_restarted(root, monkeypatch):
    installed(root)
    monkeypatch.setattr(payload, "source_archive", lambda: b"newer")
    commands, _ = installed(root)
    assert commands.index("pip install") < commands.index("systemctl restart")


def test_a_failed_download_leaves_the_system_alone_and_is_tried_again(root):
    before = snapshot(root)
    with pytest.raises(JpointError, match="pip install failed"):
        installed(root, fail="pip install")
    assert {name: data for name, data in snapshot(root).items() if not name.startswith("opt/jpoint")} == before
    assert "pip install" in installed(root)[0]


@pytest.fixture
def wheels(tmp_path):
    (folder := tmp_path / "wheels").mkdir()
    (folder / payload.wheel_name(payload.source_archive())).touch()
    return folder


def test_the_cards_packages_need_neither_apt_nor_an_index(root, wheels):
    commands, _ = installed(root, fail="distributions", wheels=wheels)
    ours, gpio = (line for line in commands.splitlines() if "pip install" in line)
    assert all(f"--no-index --find-links {wheels}" in line for line in (ours, gpio))
    assert ours.endswith("linux_aarch64.whl")
    assert "rpi-lgpio" in gpio
    assert "apt-get" not in commands


def test_packages_that_do_not_fit_fall_back_on_the_network(root, wheels, monkeypatch):
    commands, said = installed(root, fail="--no-index", wheels=wheels)
    assert "Cannot install without a network" in said
    assert commands.count("venv --clear") == 2
    monkeypatch.setattr(payload, "source_archive", lambda: b"newer")
    commands, said = installed(root, wheels=wheels)
    assert "no packages for this version" in said
    assert "--no-index" not in commands


@pytest.mark.parametrize(
    ("fail", "by_pip", "by_apt", "warned"),
    [
        ("\0", False, False, False),
        ("distributions", True, False, False),
        ("name='rpi|lgpio>", True, True, False),
        ("lgpio", True, True, True),
    ],
)
def test_rpi_gpio_is_the_systems_or_is_fetched_and_never_stops_the_install(root, fail, by_pip, by_apt, warned):
    commands, said = installed(root, fail=fail)
    assert ("rpi-lgpio>=" in commands, "python3-rpi-lgpio" in commands, "Warning" in said) == (by_pip, by_apt, warned)
    assert "enable jpointd" in commands


def test_a_released_installation_runs_on_until_its_upgrade_is_whole(root):
    home = root / "opt/jpoint"
    (home / "venv/bin").mkdir(parents=True)
    (home / "venv/bin/jpointd").write_text("released")
    (home / "installed.sha256").write_text("0" * 64)
    with pytest.raises(JpointError):
        installed(root, fail="import firmware")
    assert (home / "venv/bin/jpointd").read_text() == "released"
    with pytest.raises(JpointError):
        installed(root, fail="sysusers")
    commands, _ = installed(root)
    assert "pip install" not in commands
    assert "systemctl restart" in commands  # which the attempt before did not reach
    assert {path.name for path in home.iterdir()} == {"source.zip", "venv", (home / "venv").readlink().name}
    assert (home / "venv/bin/jpointd").read_text() == ""


def test_the_service_starts_after_the_imagers_gadget_has_edited_config_txt(root):
    config = root / "boot/firmware/config.txt"
    overlay = b"dtoverlay=dwc2,dr_mode=peripheral\n"
    config.write_bytes(boot.with_interfaces(CONFIG).replace(overlay, b"") + overlay)
    (lists := root / "usr/lib/modules-load.d").mkdir(parents=True)
    (lists / "usb-gadget.conf").write_text("g_ether\n")
    (lists / "other.conf").write_text("# g_midi\nsnd_usb_audio\n")
    commands, said = installed(root, fail="modprobe g_serial")
    assert "restart --no-block jpointd.service" in commands
    assert said.count("Warning") == 1
    assert "usb-gadget.conf loads g_ether" in said


def test_a_board_with_no_device_port_still_starts(root):
    installed(root)
    assert "systemctl start" in installed(root, fail="modprobe g_serial")[0]


def test_given_settings_bring_their_profile_and_every_old_version_is_kept(root, tmp_path):
    installed(root)
    (tmp_path / "mine.toml").write_text("# a profile")
    for mode in ("holter", "treadmill"):
        (tmp_path / "s.toml").write_text(f'board = "mine.toml"\nmode = "{mode}"')
        installed(root, settings=tmp_path / "s.toml")
    files = snapshot(root / "etc/jpoint")
    assert b"treadmill" in files["jpoint.toml"]
    assert files["mine.toml"] == b"# a profile"
    assert files["jpoint.toml.before-jpoint"] == payload.example_settings()
    assert files["jpoint.toml.before-jpoint-2"].endswith(b'"holter"')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_taken_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "mine.toml").touch()
    (tmp_path / "s.toml").write_text('# café\r\nboard = "mine.toml"\r\n', encoding)
    assert set(payload.settings_files(tmp_path / "s.toml")) == {"jpoint.toml", "mine.toml"}


def test_the_command_line_dry_run_and_need_for_root(root, monkeypatch, capsys):
    monkeypatch.setattr(cli, "ROOT", root)
    monkeypatch.setattr(cli, "run_command", lambda command: pytest.fail(f"ran {command}"))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    parser, before = argparse.ArgumentParser(), sorted(root.rglob("*"))
    cli.add_arguments(parser)
    with pytest.raises(JpointError, match="sudo"):
        cli.run(parser.parse_args([]))
    assert cli.run(parser.parse_args(["--dry-run"])) == 0
    assert f"would write {root}/boot/firmware/config.txt" in capsys.readouterr().out
    assert sorted(root.rglob("*")) == before


def test_a_failed_command_is_named():
    with pytest.raises(JpointError, match=r"false.*status 1"):
        cli.run_command(["false"])


def test_a_computer_that_is_no_pi_is_refused(tmp_path):
    with pytest.raises(JpointError, match="not a Raspberry Pi's boot partition"):
        installed(tmp_path, fail="")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("config", [b"", b"a=1", CONFIG.replace(b"\n", b"\r\n"), b"\xef\xbb\xbfa=1\n"])
def test_config_txt_keeps_every_byte_of_the_users(config):
    once = boot.with_interfaces(config)
    assert once.startswith(config)
    assert "dtparam=spi=on" in settings_for(once)
    assert (b"\r\n" in config) == once.endswith(b"\r\n")
    added = once + b"gpu_mem=16\n"
    assert boot.with_interfaces(added) == added
    assert boot.with_interfaces(added.replace(b"i2c_arm=on", b"i2c_arm=off")) == added


def test_a_block_that_lost_its_end_does_not_swallow_the_users_lines():
    broken = boot.with_interfaces(CONFIG).replace(b"# jpoint end", b"gpu_mem=16")
    assert boot.with_interfaces(boot.with_interfaces(broken)).startswith(broken)


def test_systemd_accepts_the_service_and_would_notice_a_mistake(root, need):
    installed(root)
    assert systemd_complaints(need, root, ["jpointd.service", "jpoint-report.service"], ["bin/sh"]) == (0, "")
    unit = root / "etc/systemd/system/jpointd.service"
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSecs"))
    shutil.rmtree(root / "usr")
    assert "WatchdogSecs" in systemd_complaints(need, root, ["jpointd.service"], [])[1]


def test_systemd_makes_the_user_and_its_groups(root, need):
    need(shutil.which("systemd-sysusers"), "systemd-sysusers")
    installed(root)
    command = ["systemd-sysusers", "--dry-run", f"--root={root}"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert all(words in said for words in ("user 'jpoint'", "group 'spi'", "group 'gpio'", "group 'i2c'"))


def test_the_pi_gets_the_projects_own_requirements_less_the_hosts():
    setup = configparser.ConfigParser()
    setup.read(PROJECT / "setup.cfg")
    for_all, for_pi = (
        setup["options"]["install_requires"].split(),
        setup["options.extras_require"]["pi"].strip().splitlines(),
    )
    shared = {line for line in for_all if line.startswith(("cffi", "numpy"))}
    with zipfile.ZipFile(io.BytesIO(payload.source_archive())) as archive:
        project = tomllib.loads(archive.read("pyproject.toml").decode())["project"]
        assert not [name for name in archive.namelist() if name.endswith((".so", ".pyc")) or "host_tools" in name]
    assert names(project["dependencies"]) == names([*shared, *for_pi]) - {"rpi-lgpio"}


def names(requirements):
    return {re.match(r"[\w.-]+", line)[0] for line in requirements}


def test_the_pi_gets_just_what_its_code_imports():
    imported = set()
    for name, content in payload.source_files().items():
        for node in ast.walk(ast.parse(content if name.endswith(".py") else "")):
            match node:
                case ast.Import():
                    imported |= {alias.name for alias in node.names}
                case ast.ImportFrom():
                    imported.add(node.module)
                case ast.Call(ast.Name("load") | ast.Attribute(attr="import_module"), [ast.Constant(module)]):
                    imported.add(module)
    libraries = {name.split(".")[0] for name in imported} - sys.stdlib_module_names - set(payload.DEVICE_PACKAGES)
    libraries -= {"ulab"}  # MicroPython's stand-in for NumPy
    providers = {"luma": "luma.oled", "RPi": "rpi-lgpio", "lgpio": "rpi-lgpio"}
    assert {providers.get(name, name) for name in libraries} == names([*payload.DEVICE_REQUIREMENTS, payload.RPI_GPIO])


def test_the_installer_runs_from_the_archive_with_the_standard_library_alone(root, tmp_path):
    zipfile.ZipFile(io.BytesIO(payload.source_archive())).extractall(tmp_path / "source")
    code = "import sys, pathlib, firmware.install.cli as c; c.install(pathlib.Path(sys.argv[1]), len, print)"
    subprocess.run([sys.executable, "-S", "-E", "-c", code, root], cwd=tmp_path / "source", check=True)
    assert (root / "opt/jpoint/source.zip").read_bytes() == payload.source_archive()

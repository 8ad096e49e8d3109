"""`jpoint flash`, and the card's scripts run in a temporary root with stand-ins for systemctl and the installer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from host_tools.flash import card
from tests.support.commands import output_of
from tests.support.pi_card import CMDLINE, CONFIG, make_card, snapshot, systemd_complaints

pytestmark = pytest.mark.slow

IMAGER_WORDS = (
    b" systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
)
FIRSTRUN = b"#!/bin/bash\n\nset +e\necho wifi-password >/dev/null\nrm -f /boot/firstrun.sh\nexit 0\n"
CLOUD_INIT = {
    "user-data": b"#cloud-config\nruncmd:\n- echo mine\n",
    "network-config": b"version: 2\n",
    "meta-data": b"",
}
GENERATORS = Path("/usr/lib/systemd/system-generators")


def flash(*args, status=0):
    return output_of("flash", *args, status=status)


@pytest.fixture
def boot(tmp_path):
    return make_card(tmp_path / "pi")


@pytest.fixture
def run_script(tmp_path):
    """Returns the script's exit status and the calls that the stand-ins got."""
    (stubs := tmp_path / "stubs").mkdir()
    for name, body in {
        "systemctl": 'echo "systemctl $*" >>"$CALLS"',
        "sync": ":",
        "python3": f'[ "$2" = zipfile ] && exec "{sys.executable}" "$@"\n'
        'test -f "$PYTHONPATH/firmware/install/__main__.py" && echo "python3 $*" >>"$CALLS"\n'
        '[ -z "$OFFLINE" ] || { echo "no network" >&2; exit 1; }',
    }.items():
        (stubs / name).write_text(f"#!/bin/sh\n{body}\n")
        (stubs / name).chmod(0o755)

    def run(script, *args, offline=""):
        (calls := tmp_path / "calls").write_text("")
        env = {"PATH": f"{stubs}:{os.defpath}", "CALLS": str(calls), "OFFLINE": offline, "TMPDIR": str(tmp_path)}
        return subprocess.run(["sh", script, *args], env=env).returncode, calls.read_text()

    return run


@pytest.mark.parametrize("ending", [b"", b"\n", b"\r\n"])
def test_a_cloud_init_card_keeps_its_set_up_and_the_hook_removes_itself(tmp_path, run_script, ending):
    cmdline = CMDLINE + b" resize ds=nocloud;i=rpi-imager-1" + ending
    boot = make_card(tmp_path / "pi", cmdline)
    for name, content in CLOUD_INIT.items():
        (boot / name).write_bytes(content)
    assert "needs a network" in flash(boot)
    files = snapshot(boot)
    assert files.items() >= CLOUD_INIT.items()
    assert files["cmdline.txt"].startswith(cmdline.rstrip() + b" systemd.run=")
    assert len(files["cmdline.txt"].splitlines()) == 1
    assert (files["cmdline.txt.before-jpoint"], files["config.txt.before-jpoint"]) == (cmdline, CONFIG)
    assert b"\ndtparam=spi=on\n" in files["config.txt"]
    assert "prepared already" in flash(boot)
    assert snapshot(boot) == files

    status, calls = run_script(boot / "jpoint/first-boot.sh")
    assert status == 0
    assert "enable --no-reload jpoint-install.timer" in calls
    assert "start --no-block jpoint-install.timer" in calls
    assert (boot / "cmdline.txt").read_bytes() == cmdline


def test_the_imagers_script_is_joined_not_replaced(tmp_path, run_script):
    boot = make_card(tmp_path / "pi", CMDLINE + IMAGER_WORDS)
    (boot / "firstrun.sh").write_bytes(FIRSTRUN)
    flash(boot)
    flash(boot)
    assert (boot / "cmdline.txt").read_bytes() == CMDLINE + IMAGER_WORDS
    assert (boot / "firstrun.sh.before-jpoint").read_bytes() == FIRSTRUN
    shebang, hook, *rest = (boot / "firstrun.sh").read_bytes().splitlines(keepends=True)
    assert b"".join([shebang, *rest]) == FIRSTRUN

    _, script, option = hook.decode().split()
    status, calls = run_script(tmp_path / "pi" / script[1:], option)
    assert (status, calls) == (0, "systemctl enable --no-reload jpoint-install.timer\n")
    assert [name for name, data in snapshot(boot).items() if b"wifi-password" in data] == ["firstrun.sh"]


def test_installing_is_retried_until_it_works_and_says_why_on_the_card(boot, tmp_path, run_script):
    (tmp_path / "mine.toml").write_text('mode = "treadmill"\n')
    flash(boot, "--settings", tmp_path / "mine.toml")
    attempt = f"python3 -m firmware.install --settings {boot}/jpoint/settings/jpoint.toml\n"
    assert run_script(boot / "jpoint/install.sh", offline="yes") == (1, attempt)
    assert "no network" in (boot / "jpoint/install.log").read_text()
    assert run_script(boot / "jpoint/install.sh") == (0, attempt + "systemctl disable --now jpoint-install.timer\n")
    assert run_script(boot / "jpoint/install.sh")[1].startswith("python3 -m firmware.install\n")


def test_the_cards_packages_reach_the_installer(boot, run_script):
    flash(boot)
    (boot / "jpoint/offline").mkdir()
    assert f"firmware.install --offline {boot}/jpoint/offline\n" in run_script(boot / "jpoint/install.sh")[1]


def test_systemd_accepts_the_first_boot_units(boot, tmp_path, run_script, need):
    flash(boot)
    run_script(boot / "jpoint/first-boot.sh")
    units = ["jpoint-install.service", "jpoint-install.timer"]
    assert systemd_complaints(need, tmp_path / "pi", units, ["bin/sh"]) == (0, "")


def test_systemds_own_generators_make_an_ordinary_boot_of_the_hook(boot, tmp_path, need):
    need((GENERATORS / "systemd-run-generator").exists(), "systemd")
    flash(boot)
    (units := tmp_path / "generated").mkdir()
    env = {"SYSTEMD_PROC_CMDLINE": (boot / "cmdline.txt").read_text().strip(), "SYSTEMD_LOG_TARGET": "console"}
    for generator in ("systemd-run-generator", "systemd-debug-generator"):
        subprocess.run([GENERATORS / generator, units, units, units], env=env, check=True)
    lines = (units / "kernel-command-line.service").read_text().splitlines()
    assert "ExecStart=/boot/firmware/jpoint/first-boot.sh" in lines
    assert not [line for line in lines if "Action=" in line and not line.endswith("=none")]  # the default powers off
    assert (units / "multi-user.target.wants/kernel-command-line.service").is_symlink()
    assert os.access(boot / "jpoint/first-boot.sh", os.X_OK)


def test_a_dry_run_changes_nothing(boot):
    before = sorted(boot.rglob("*")), snapshot(boot)
    assert f"would write {boot}/cmdline.txt" in flash(boot, "--dry-run")
    assert (sorted(boot.rglob("*")), snapshot(boot)) == before


def test_another_usb_gadget_gets_a_warning(tmp_path):
    assert "loads g_ether" in flash(make_card(tmp_path, CMDLINE + b" modules-load=dwc2,g_ether"))


NEW = CMDLINE + b" resize\n"
STOCK = {"user-data": "#cloud-config\n#users:\n#- name: pi\n", "network-config": "#network:\n#  wifis:\n"}
IMAGER_2 = {"user-data": "enable_ssh: true\nusers:\n- name: ann\n", "network-config": "network:\n  wifis:\n"}
IMAGER_SCRIPT = (
    "#!/bin/sh\n  imager_custom enable_ssh\n  /usr/lib/userconf-pi/userconf 'ann' 'x'\n  imager_custom set_wlan a\n"
)
GADGET = "rpi:\n  enable_usb_gadget: %s\n"


@pytest.mark.parametrize(
    ("cmdline", "files", "expected"),
    [
        (NEW, STOCK, ["no user", "no Wi-Fi"]),
        (CMDLINE + b" init=/usr/lib/raspberrypi-sys-mods/firstboot", {}, ["no user", "no Wi-Fi"]),
        (CMDLINE, STOCK, []),  # a card in use may have been given both since
        (NEW, IMAGER_2, []),
        (NEW, IMAGER_2 | {"user-data": "\ufeffuser:\r\n  name: ann\r\n"}, ["SSH is off"]),
        (NEW, STOCK | {"USERCONF.TXT": "ann:x", "ssh": ""}, ["no Wi-Fi"]),
        (NEW, {"custom.toml": "[user]\n[ssh]\nenabled = true\n[wlan]\n"}, []),
        (NEW, STOCK | {"rpi-preseed.toml": '[user]\n[ssh]\nauthorized_keys = ["k"]\nenabled = true\n[wlan]\n'}, []),
        (
            NEW,
            {"rpi-preseed.toml": "[user]\n[ssh]\nenabled = false\n[vnc]\nenabled = true\n"},
            ["SSH is off", "no Wi-Fi"],
        ),
        (CMDLINE + IMAGER_WORDS, {"firstrun.sh": IMAGER_SCRIPT}, []),
        (CMDLINE + IMAGER_WORDS, {"firstrun.sh": "#!/bin/sh\n"}, ["no user", "no Wi-Fi"]),
        (NEW, IMAGER_2 | {"user-data": IMAGER_2["user-data"] + GADGET % "true"}, ["gadget mode"]),
        (NEW, IMAGER_2 | {"user-data": IMAGER_2["user-data"] + GADGET % "false"}, []),
    ],
)
def test_what_will_not_work_is_said_before_the_card_leaves(tmp_path, cmdline, files, expected):
    boot = make_card(tmp_path, cmdline)
    for name, text in files.items():
        (boot / name).write_text(text, "utf-8")
    said = flash(boot)
    assert [words for words in ("no user", "SSH is off", "no Wi-Fi", "gadget mode") if words in said] == expected


def test_the_installer_does_not_wait_for_the_end_of_the_boot(boot):
    flash(boot)
    (after,) = (line for line in (boot / "jpoint/jpoint-install.service").read_text().splitlines() if "After=" in line)
    assert "cloud-config.service" in after
    assert "cloud-final" not in after


def test_a_release_before_bookworm_gets_a_warning(boot):
    assert "Warning" not in flash(boot)
    (boot / "initramfs8").unlink()
    assert "older than" in flash(boot)


def relink(path):
    path.rename(elsewhere := path.parents[2] / "elsewhere")
    path.symlink_to(elsewhere)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda boot: (boot / "config.txt").unlink(), "no plain file config.txt"),
        (lambda boot: next(boot.glob("*.dtb")).unlink(), "no device tree"),
        (lambda boot: (boot / "cmdline.txt").write_bytes(b""), "names no root"),
        (lambda boot: (boot / "config.txt").write_text("a=1", "utf-16"), "UTF-16"),
        (lambda boot: relink(boot / "cmdline.txt"), "no plain file cmdline.txt"),
        (lambda boot: (boot / "jpoint").symlink_to(boot.parent), "in the way"),
        (
            lambda boot: (boot / "cmdline.txt").write_bytes(CMDLINE + b" systemd.run=/boot/mine.sh"),
            "boot the card once",
        ),
        (lambda boot: (boot / "cmdline.txt").write_bytes(CMDLINE + IMAGER_WORDS), "boot the card once"),
        (lambda boot: (boot / "cmdline.txt").write_bytes(CMDLINE + b" a=1" * 200), "too long"),
    ],
)
def test_what_cannot_be_prepared_is_refused_untouched(boot, tmp_path, spoil, message):
    spoil(boot)
    before = snapshot(tmp_path)
    assert message in flash(boot, status=1)
    assert snapshot(tmp_path) == before


def test_a_node_that_is_no_folder_is_never_opened(tmp_path):
    os.mkfifo(tmp_path / "sdb1")  # opening it would hang
    assert "mount the card" in flash(tmp_path / "sdb1", status=1)


def test_bad_settings_and_a_full_partition_are_refused_untouched(boot, tmp_path, monkeypatch):
    before = snapshot(boot)
    (tmp_path / "bad.toml").write_text("mood = 1\n")
    assert "mood" in flash(boot, "--settings", tmp_path / "bad.toml", status=1)
    monkeypatch.setattr(card.shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert "too full" in flash(boot, status=1)
    assert snapshot(boot) == before


def test_a_wheel_flashes_the_same_card_and_its_source_builds(boot, tmp_path):
    """Wheel, card, and the Pi's own build from that card: each outside the checkout, and with no network."""
    project, copy = Path(__file__).parents[3], tmp_path / "project"
    for name in ("cnative", "firmware", "host_tools", "hw"):
        shutil.copytree(project / name, copy / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in ("setup.py", "setup.cfg", "pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(project / name, copy)

    (quick_cc := tmp_path / "cc").write_text('#!/bin/sh\nexec cc "$@" -O0 -g0\n')
    quick_cc.chmod(0o755)

    def run_installed(source, target, code, *args):
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--no-compile", "-t", target, source], env=os.environ | {"CC": str(quick_cc)}, check=True)
        check = "import cnative._core, os; assert os.getcwd() in cnative._core.__file__\n"
        return subprocess.run([sys.executable, "-c", check + code, *args], cwd=target, check=True, capture_output=True)

    run_installed(copy, tmp_path / "laptop", "from host_tools.cli.main import main; main()", "flash", boot)
    assert "prepared already" in flash(boot)
    code = "from firmware.daemon.cli import main; main()"
    assert b"jpointd" in run_installed(boot / "jpoint/source.zip", tmp_path / "device", code, "--version").stdout
    assert sorted(path.name for path in (tmp_path / "device/bin").iterdir()) == ["jpointd"]

"""What happens to a card, from `jpoint flash` to jpointd saying that it finds no chip."""

import sys
from pathlib import Path

from tests.first_boot.debian import output
from tests.first_boot.machine import GPIO_LABEL
from tests.support.pi_card import REPLAY, write_ecg

PROJECT = Path(__file__).parents[2]
RELEASED = "1e7b6a7"  # 0.1.0
LOG, REPORT = "/boot/firmware/jpoint/install.log", "/boot/firmware/jpoint/report.txt"
# The machine has eight GPIO lines, three of them its SPI bus. It has no I2C, so the display is missing.
SETTINGS = f"""\
[gpio]
chip_label = "{GPIO_LABEL}"
[pins]
drdy = 4
led_fault = 5
button = 6
""" + "".join(f"{pin} = false\n" for pin in ("reset", "led_heartbeat", "led_normal", "led_warning", "led_ischemia"))
CMDLINE = "console=ttyAMA0 root=LABEL=rootfs rootfstype=ext4 fsck.repair=yes rootwait quiet"
IMAGER_RUN = (
    " systemd.run=/boot/firmware/firstrun.sh systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
)
IMAGER_SCRIPT = "#!/bin/sh\nrm /boot/firmware/firstrun.sh\nsed -i 's| systemd.run.*||' /boot/firmware/cmdline.txt\n"


def step(words):
    print(f"  {words}", flush=True)


def write_image(pi, suite, user=True):
    """The boot partition as the imager leaves it: with a script on Bookworm, and for cloud-init on Trixie."""
    files = {"config.txt": "arm_64bit=1\n", "bcm2710-rpi-zero-2-w.dtb": "", "initramfs8": "", "kernel8.img": ""}
    files["cmdline.txt"] = CMDLINE + ("" if user else " nobody_answers")
    if suite == "trixie":
        files |= {"user-data": "#cloud-config\n{}\n", "meta-data": "instance-id: card\ndsmode: local\n"}
    elif user:
        files |= {"firstrun.sh": IMAGER_SCRIPT, "cmdline.txt": CMDLINE + IMAGER_RUN}
    for name, text in files.items():
        (pi.bootfs / name).write_text(text)
    (pi.folder / "settings.toml").write_text(SETTINGS)


def flash(pi, *options):
    output(sys.executable, "-m", "host_tools", "flash", pi.bootfs, *options, cwd=PROJECT)


def flash_released(pi):
    (source := pi.folder / "released").mkdir()
    output("sh", "-c", f'git archive {RELEASED} | tar -xC "$0"', source, cwd=PROJECT)
    code = "import sys, host_tools.flash.card as c; c.prepare_card(c.Path(sys.argv[1]), print, c.Path(sys.argv[2]))"
    output(sys.executable, "-S", "-c", code, pi.bootfs, pi.folder / "settings.toml", cwd=source)


def first_power_on(pi, network):
    imager_restarts = (pi.bootfs / "firstrun.sh").exists()
    pi.power_on(network)
    if imager_restarts:
        pi.wait_for_restart()
        pi.power_on(network)


def cut_power_when(pi, condition):
    """With the file system's journal written out, but not the newest files' contents: the worst moment."""
    pi.wait_until(condition, step_s=0.2)
    pi.run(f"! grep -q '^Installed' {LOG} && touch /etc/cut && sync /etc/cut")
    pi.cut_power()


def wait_for_installer(pi):
    # By its files: systemctl fails for a moment while the installer restarts systemd.
    pi.wait_until("! grep -q systemd.run /boot/firmware/cmdline.txt")
    pi.wait_until("[ ! -L /etc/systemd/system/timers.target.wants/jpoint-install.timer ]", 1800)
    return pi.run(f"grep -q '^Installed' {LOG} && cat {LOG}")


def expect_no_chip(pi):
    pi.wait_until("systemctl is-active --quiet jpointd && journalctl -b -u jpointd | grep -q 'fault at'", 200)
    step(pi.run("journalctl -b -u jpointd -o cat | grep -m 1 'fault at'"))


def expect_report(pi, *words):
    pi.wait_until(f"[ $(systemctl show --value -p SubState jpoint-report) = exited ] && [ -s {REPORT} ]", 300)
    text = pi.run(f"cat {REPORT}")
    (pi.base / "report.txt").write_text(text)
    assert all(each in " ".join(text.split()) for each in words), text


def offline(pi, suite):
    """No network, no compiler and no user; another gadget on the USB port; the power cut in the middle of pip."""
    write_image(pi, suite, user=False)
    flash(pi, "--offline", "--settings", pi.folder / "settings.toml")
    (pi.bootfs / "replay.py").write_text(REPLAY)
    here = output(sys.executable, "-c", REPLAY, write_ecg(pi.bootfs / "ecg"), cwd=PROJECT)
    pi.power_on()
    pi.run("rm /usr/bin/*gcc* && sync")
    cut_power_when(pi, "[ -d /opt/jpoint/venv-*/lib/*/site-packages/numpy-*.dist-info ]")
    step("power cut while pip was installing")
    pi.power_on()
    # What rpi-usb-gadget does.
    pi.run("sed -i /^dtoverlay=dwc2/d /boot/firmware/config.txt && modprobe dummy_hcd && modprobe g_ether")
    assert "apt-get" not in wait_for_installer(pi)
    expect_no_chip(pi)
    pi.run("! systemctl is-active multi-user.target && [ ! -e /dev/ttyGS0 ] && ls /var/lib/jpoint/recordings/*.jpr")
    step("installed and recording, with the boot held up for a user and the USB port taken")
    expect_report(pi, "SPI ok", "ID FAIL", "gadget g_ether", "rpi-lgpio 0.")
    expect_no_chip(pi)
    step("the report is on the boot partition")

    there = pi.run("/opt/jpoint/venv/bin/python /boot/firmware/replay.py /boot/firmware/ecg")
    assert there.split()[1:] == here.split()[1:], (there, here)
    step(f"the prebuilt core gives the same {here.split()[2]} events as this computer's")

    # rpi-lgpio asks which Pi it is on.
    pi.run("printf '[Manager]\\nDefaultEnvironment=RPI_LGPIO_REVISION=902120' >/etc/systemd/system.conf.d/zero-2.conf")
    pi.run("sed -i '/^.gpio/a library = \"RPi.GPIO\"' /etc/jpoint/jpoint.toml && sync")
    pi.cut_power()
    pi.power_on()
    expect_no_chip(pi)
    pi.wait_until(
        "ls -l /proc/$(systemctl show --value -p MainPID jpointd)/fd | grep -q ttyGS0 && [ -e /dev/ttyACM0 ]", 60
    )
    pi.run("grep -q _lgpio /proc/$(systemctl show --value -p MainPID jpointd)/maps")
    step("at the next boot it serves the USB port, and drives its pins through RPi.GPIO")
    pi.run("echo 'mood = 1' >>/etc/jpoint/jpoint.toml; systemctl restart --no-block jpointd jpoint-report")
    expect_report(pi, "mood is not a setting", "status=1/FAILURE")
    step("a start that fails leaves its reason there too")


def network(pi, suite):
    """No network at first; then one, and the power cut in the middle of apt."""
    write_image(pi, suite)
    flash(pi, "--settings", pi.folder / "settings.toml")
    first_power_on(pi, network=False)
    pi.wait_until("systemctl is-failed --quiet jpoint-install")
    step(pi.run(f"grep 'failed with status' {LOG}"))
    pi.cut_power()
    pi.power_on(network=True)
    cut_power_when(pi, f"grep -q 'Unpacking libpython3.*-dev' {LOG}")
    step("power cut while apt was installing")
    pi.power_on(network=True)
    wait_for_installer(pi)
    expect_no_chip(pi)
    pi.run("/opt/jpoint/venv/bin/python -c \"import importlib.util as u; assert u.find_spec('RPi.GPIO')\"")
    assert not pi.run("dpkg --audit | grep -i half; ls /opt/jpoint/venv/lib/*/site-packages | grep -i serial; true")


def upgrade(pi, suite):
    """The released version installs itself; then the card is flashed with this one."""
    write_image(pi, suite)
    flash_released(pi)
    first_power_on(pi, network=True)
    wait_for_installer(pi)
    expect_no_chip(pi)
    sums = "cat /etc/jpoint/jpoint.toml /var/lib/jpoint/recordings/000001.jpr | sha256sum"
    before = pi.run(f"systemctl stop jpointd && sync && {sums}")
    step("the released version runs")
    pi.take_card_out()
    flash(pi, "--offline")
    pi.power_on()
    wait_for_installer(pi)
    pi.wait_until("systemctl show -p StatusText jpointd | grep -q 'no samples yet'", 100)
    assert pi.run(sums) == before
    assert len(pi.run("ls /opt/jpoint").split()) == 3
    pi.run("jpointd report --help && ! jpointd install | grep -E 'pip|restart'")
    step("upgraded with no network; the settings and the recording are as they were")


ALL = {"offline": offline, "network": network, "upgrade": upgrade}

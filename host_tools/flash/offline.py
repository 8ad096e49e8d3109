"""The wheels with which a 64-bit Pi installs jpointd, neither downloading nor compiling.

An extension module would need the headers of the Pi's Python. So the core is compiled as a plain library, and bound by
cffi's ABI mode from the same declarations: that serves every Python on the Pi, and can be built on any laptop.
"""

import base64
import hashlib
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from firmware.errors import JpointError
from firmware.install import payload
from firmware.version import VERSION

SYSTEMS = {"Bookworm": ("3.11", 36), "Trixie": ("3.13", 41)}  # each one's Python, and its glibc 2.x
# spidev has no wheels. Raspberry Pi OS ships it, as it does lgpio, whose wheels end at Python 3.12.
_REQUIREMENTS = [line for line in payload.DEVICE_REQUIREMENTS if not line.startswith("spidev")]
_LGPIO_PYTHONS = ("3.11",)
_C_FOLDERS = ("cnative/src/", "cnative/linux/")
_LIBRARY = "cnative/libjpoint.so"
_WRITE_BINDING = f"""\
from cffi import FFI
from cnative.build_ffi import declarations
ffi = FFI()
ffi.cdef(declarations("jp_kernels.h", set()))
ffi.set_source("cnative._core", None)
ffi.emit_python_code("{payload.PREBUILT_BINDING}")
"""
_OPEN_LIBRARY = f'\nimport os\nlib = ffi.dlopen(os.path.join(os.path.dirname(__file__), "{Path(_LIBRARY).name}"))\n'


def check_64_bit(boot_dir: Path) -> None:
    if any(path.name.lower() in ("kernel.img", "kernel7.img", "kernel7l.img") for path in boot_dir.iterdir()):
        raise JpointError(f"{boot_dir} holds the 32-bit system: --offline needs Raspberry Pi OS (64-bit)")


def device_wheels(say: Callable[[str], None]) -> dict[str, bytes]:
    """By file name. jpoint's own comes last: the installer takes it as the sign that the others are there."""
    compiler = cross_compiler()
    wheels: dict[str, bytes] = {}
    for system, (python, glibc) in SYSTEMS.items():
        say(f"fetch the libraries for {system}")
        wheels |= _download(python, glibc)
    say("compile the core for the Pi")
    return wheels | {payload.wheel_name(payload.source_archive()): _wheel(built_files(compiler))}


def cross_compiler() -> list[str]:
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-target", "aarch64-linux-gnu.2.36"]
    if gcc := shutil.which("aarch64-linux-gnu-gcc"):
        return [gcc]
    raise JpointError("--offline needs a C compiler for the Pi: run `pip install ziglang` where jpoint is installed")


def built_files(compiler: Sequence[str]) -> dict[str, bytes]:
    """The device's packages, ready to import on the compiler's target."""
    files = payload.source_files()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        sources = sorted(name for name in files if name.startswith(_C_FOLDERS) and name.endswith(".c"))
        flags = ["-std=c11", "-O3", "-s", "-shared", "-fPIC", "-fno-semantic-interposition"]
        includes = ["-Icnative/include", "-Icnative/src"]
        _run("compile the core", [*compiler, *flags, *includes, *sources, "-o", _LIBRARY], folder)
        _run("bind the core", [sys.executable, "-c", _WRITE_BINDING], folder)
        binding = (folder / payload.PREBUILT_BINDING).read_text(encoding="utf-8") + _OPEN_LIBRARY
        return files | {_LIBRARY: (folder / _LIBRARY).read_bytes(), payload.PREBUILT_BINDING: binding.encode()}


def _download(python: str, glibc: int) -> dict[str, bytes]:
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check", "--dest", folder]
        command += ["--only-binary=:all:", "--implementation=cp", f"--python-version={python}"]
        command += [f"--platform={platform}_aarch64" for platform in reversed(platforms)]
        command += [*_REQUIREMENTS, *([payload.RPI_GPIO] if python in _LGPIO_PYTHONS else [])]
        _run("fetch the Pi's libraries, for which this computer needs pip and a network", command)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def _wheel(files: dict[str, bytes]) -> bytes:
    info = f"jpoint-{VERSION}.dist-info"
    requires = "".join(f"Requires-Dist: {line}\n" for line in _REQUIREMENTS)
    texts = {
        "METADATA": f"Metadata-Version: 2.1\nName: jpoint\nVersion: {VERSION}\n{requires}",
        "WHEEL": "Wheel-Version: 1.0\nGenerator: jpoint\nRoot-Is-Purelib: false\nTag: py3-none-linux_aarch64\n",
        "entry_points.txt": f"[console_scripts]\njpointd = {payload.ENTRY_POINT}\n",
    }
    files = files | {f"{info}/{name}": text.encode() for name, text in texts.items()}
    record = f"{info}/RECORD,,\n"
    for name, content in sorted(files.items()):
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        record += f"{name},sha256={digest},{len(content)}\n"
    return payload.zipped(files | {f"{info}/RECORD": record.encode()})


def _run(purpose: str, command: Sequence[str], folder: Path | None = None) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode:
        lines = result.stderr.strip().splitlines() or [f"status {result.returncode}"]
        raise JpointError(f"cannot {purpose}: {next((line for line in lines if 'error' in line.lower()), lines[-1])}")

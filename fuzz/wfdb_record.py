"""The WFDB reader. The input is the header; the files that it may name stay the same."""

from fuzz.ecg_file import check_files

_BESIDE = {
    "a.dat": bytes(range(256)) * 3,
    "b.dat": b"\x00\x80" * 40,
    "s.hea": b"s 2 250 90\na.dat 212 200 12 0 0 0 0 II\na.dat 212 200 12 0 0 0 0 V5\n",
    "l.hea": b"l 2 250 0\n~ 0 200/mV 12 0 0 0 0 V5\n~ 0 200/mV 12 0 0 0 0 I\n",
}


def seeds() -> list[bytes]:
    return [
        b"in 3 250/1(0) 60 10:00:00 02/03/2024\na.dat 16x2:1+4 9(-3)/mV 16 0 0 0 0 II\na.dat 16 0\nb.dat 80 1/uV\n# x",
        b"in 2 500 70\na.dat 24 1000 24 0 0 0 0 I\na.dat 24 1000 24 0 0 0 0 II\n",
        b"in/4 2 250 190\nl 0\ns 90\n~ 10\ns 90\n",
    ]


def check(data: bytes) -> None:
    # A header may name a file anywhere; this target keeps to its own folder.
    lines = [line.split() for line in data.decode("latin-1").splitlines()[1:]]
    if not any("/" in line[0] for line in lines if line):
        check_files({"in.hea": data, **_BESIDE})

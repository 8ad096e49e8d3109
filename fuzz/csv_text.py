"""The reader of CSV and other text."""

from fuzz.ecg_file import check_files
from host_tools.formats.opening import ReadOptions


def seeds() -> list[bytes]:
    def rows(pattern: str) -> str:
        return "".join(pattern.format(k=k, t=k / 500, v=(k * 37 % 11 - 5) / 8) for k in range(12) if k != 7)

    return [
        ("time (s),I (mV),II (mV)\n" + rows("{t:.3f},{v},\n") + "0.02").encode(),
        ("sep=;\r\nName;A\r\n# fs: 500 Hz, unit: µV\r\nn;Lead II\r\n" + rows('{k};"{v}"\r\n').replace(".", ",")).encode(
            "utf-16"
        ),
        ("'Elapsed time'\t'MLII'\n'h:m:s'\t'mV'\n" + rows("'0:0{t:.3f}'\t{v}\n")).encode(),
        rows("2024-03-02T10:00:0{t:.3f} {v} {v:e}\n").encode(),
        ("2 msec/sample\n1 channels\nECG\nmV\nsec,CH1,\n,100 samples,\n" + rows("{t},{v},\n")).encode(),
        ("Interval=\t2 ms\nChannelTitle=\tECG\nRange=\t2 mV\n" + rows("{t}\t{v}\n")).encode(),
        ("%OpenBCI Raw EXG Data\n%Number of channels = 1\n%Sample Rate = 250\n" + 3 * rows("{k}, {v}, 0\n")).encode(),
        ("ACC rate: 9\nfs (ECG): 500\n2.5 uV/LSB, HP: 0.5 Hz\nn,-aVR (uV)\n" + rows("{k},{k}{k}\n") + "!\n").encode(),
        (
            '# {"a": {"sensor": ["ECG"], "label": ["A1"], "column": ["nSeq", "A1"], "sampling rate": 1000, '
            '"resolution": [4, 10], "device": "bitalino"}}\n' + rows("{k}\t5{k}\t\n")
        ).encode(),
        rows("{v}\n").replace(".", ",").encode(),
    ]


def check(data: bytes) -> None:
    check_files({"in.csv": data}, ReadOptions(500, "mV"))

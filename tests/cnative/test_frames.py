import pytest

from cnative.frames import FrameLayout, byte_planes, decode_frames, unpack_frames

UV_PER_COUNT = 2.4e6 / 6 / (2**23 - 1)
# Leads I and II on channels 2 and 3, as on TI's board: RA is IN2N, LA is IN2P and LL is IN3P.
LAYOUT = FrameLayout(("I", "II"), (1, 2), (0x002020, 0x004020), UV_PER_COUNT)


def frame(status="c00000", second="000000", third="000000"):
    return bytes.fromhex(status + "000000" + second + third + "000000" * 5)


def test_counts_are_twos_complement_and_msb_first():
    status, counts = unpack_frames(frame("c01000", "ffffff", "800000") + frame(second="7fffff", third="000102"))
    assert status.tolist() == [0xC01000, 0xC00000]
    assert counts[:, 1:3].tolist() == [[-1, -(2**23)], [2**23 - 1, 258]]


def test_planes_hold_folded_steps_that_wrap_at_24_bits():
    seconds = ["000001", "000000", "7fffff", "800000", "000000", "ffff00"]
    planes = byte_planes(b"".join(frame(second=word) for word in seconds))
    folded = [int.from_bytes(octets, "little") for octets in zip(*planes, strict=True)]
    assert folded == [0x7FFFFF, *[0] * 11, 2, 1, 0xFFFFFE, 2, 0xFFFFFF, 511, *[0] * 36]


def test_the_datasheets_test_signal_is_one_millivolt():
    samples, _ = decode_frames(frame(second=f"{20972:06x}", third=f"{2**24 - 20972:06x}"), LAYOUT)
    assert samples[0] / 16 == pytest.approx([1000, -1000], abs=0.1)


@pytest.mark.parametrize(
    ("data", "off"),
    [
        (frame(), 0b00),
        (frame("c01000"), 0b00),  # IN1P, which neither lead uses
        (frame("c02000"), 0b01),
        (frame("c04000"), 0b10),
        (frame("c00020"), 0b11),
        (frame("000000"), 0b11),
        (frame(second="7fffff"), 0b01),
        (frame(third="800000"), 0b10),
    ],
)
def test_unusable_leads_are_marked(data, off):
    assert decode_frames(data, LAYOUT)[1].tolist() == [off]


def test_part_of_a_frame_is_refused():
    with pytest.raises(ValueError, match="not whole"):
        decode_frames(frame()[:-1], LAYOUT)

import pytest

from hw.ads1298.board import ALL_OFF, Board, Channel, load_board, shipped_boards
from hw.ads1298.registers import Register
from hw.errors import HardwareError

TI = load_board("ti-ecg-fe")


def test_registers_for_the_ti_board_are_those_worked_out_from_the_datasheet():
    expected = {
        "CONFIG1": 0x86, "CONFIG3": 0xCC, "LOFF": 0x03, "CONFIG4": 0x02, "WCT1": 0x0B, "WCT2": 0xD4,
        "RLD_SENSP": 0x06, "RLD_SENSN": 0x02, "LOFF_SENSP": 0xFF, "LOFF_SENSN": 0x02, "CH1SET": 0x00,
    }  # fmt: skip
    assert {name: TI.registers()[Register[name]] for name in expected} == expected
    assert TI.uv_per_count == pytest.approx(0.04768, abs=1e-5)


def test_another_channel_map_moves_every_derived_register():
    registers = load_board("lead-order").registers()
    names = ("WCT1", "WCT2", "RLD_SENSP", "RLD_SENSN", "LOFF_SENSN")
    assert [registers[Register[name]] for name in names] == [0x09, 0xC2, 0x03, 0x01, 0x01]


def test_unused_channels_are_shorted_and_off_and_the_wct_stays_off_without_chest_leads():
    registers = Board("one", (Channel(3, "CM5", "A", "B"),), gain=12).registers()
    assert [registers[Register(Register.CH1SET + n)] for n in range(4)] == [0x81, 0x81, 0x60, 0x81]
    assert registers[Register.WCT1] == registers[Register.WCT2] == 0


@pytest.mark.parametrize(
    ("status", "names"),
    [
        ("C00000", ()), ("C0000F", ()), ("C01000", ("V6",)), ("C02000", ("LA",)), ("C04000", ("LL",)),
        ("C08000", ("V2",)), ("C10000", ("V3",)), ("C20000", ("V4",)), ("C40000", ("V5",)), ("C80000", ("V1",)),
        ("C00020", ("RA",)), ("C80020", ("RA", "V1")), ("CFF000", (ALL_OFF,)), ("CFF020", (ALL_OFF,)),
        ("C00FD0", ()),  # bits whose inputs are not sensed
    ],
)  # fmt: skip
def test_each_lead_off_bit_names_its_electrode(status, names):
    assert TI.electrodes_off(int(status, 16)) == names


@pytest.mark.parametrize(
    ("status", "spared"), [(0xC02000, {"II"}), (0xC04000, {"I"}), (0xC00020, set())], ids=["LA", "LL", "RA"]
)
def test_a_lost_limb_spoils_the_chest_leads_too(status, spared):
    assert {channel.lead for channel in TI.channels if not status & TI.off_mask(channel)} == spared


def test_both_full_profiles_give_the_eight_independent_leads():
    assert shipped_boards() == ["ads1294", "ads1296", "lead-order", "ti-ecg-fe"]
    for name in ("lead-order", "ti-ecg-fe"):
        assert [channel.lead for channel in load_board(name).channels] == ["I", "II", *(f"V{n}" for n in range(1, 7))]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("gian = 6", "unknown key 'gian'"),
        ("gain = 6", r"\[leads\]"),
        ("leads = [", "Invalid"),
        ("leads.A = 3", "leads.A must look like"),
        ("leads.A = { channel = 9, p = 'a', n = 'b' }", "from 1 to 8"),
        ("leads.A = { channel = 1, p = 'a', n = 'A' }", "another one"),
        ("gain = 24\nleads.A = { channel = 1, p = 'a', n = 'b' }", "gain must be one of"),
        ("vref_v = 3.3\nleads.A = { channel = 1, p = 'a', n = 'b' }", "2.4 or 4.0"),
        ("leads.V1 = { channel = 1, p = 'V1', n = 'wct' }", "WCT needs RA, LA and LL"),
        ("leads.ii = { channel = 1, p = 'RA', n = 'LL' }", "lead II is LL minus RA"),
    ],
)
def test_a_wrong_profile_is_refused_by_name(tmp_path, text, complaint):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(HardwareError, match=f"mine.toml: .*{complaint}"):
        load_board("mine.toml", tmp_path)

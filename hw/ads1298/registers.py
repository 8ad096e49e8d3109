"""Opcodes, registers and fields of the ADS1294, ADS1296 and ADS1298 (TI datasheet SBAS459K). The ADS1299's differ."""

from enum import IntEnum
from typing import NamedTuple

CHANNELS = 8
FRAME_BYTES = 27
STATUS_BYTES = 3
RATE_HZ = 500
FULL_SCALE_COUNTS = 2**23 - 1
STATUS_SYNC = 0xC  # the top four bits of every frame
STATUS_P_SHIFT, STATUS_N_SHIFT = 12, 4  # where LOFF_STATP and LOFF_STATN sit in the status word


class Opcode(IntEnum):
    RESET = 0x06
    START = 0x08
    STOP = 0x0A
    SDATAC = 0x11
    RDATA = 0x12
    RREG = 0x20
    WREG = 0x40


class Register(IntEnum):
    ID = 0x00
    CONFIG1 = 0x01
    CONFIG2 = 0x02
    CONFIG3 = 0x03
    LOFF = 0x04
    CH1SET = 0x05
    CH2SET = 0x06
    CH3SET = 0x07
    CH4SET = 0x08
    CH5SET = 0x09
    CH6SET = 0x0A
    CH7SET = 0x0B
    CH8SET = 0x0C
    RLD_SENSP = 0x0D
    RLD_SENSN = 0x0E
    LOFF_SENSP = 0x0F
    LOFF_SENSN = 0x10
    LOFF_FLIP = 0x11
    LOFF_STATP = 0x12
    LOFF_STATN = 0x13
    GPIO = 0x14
    PACE = 0x15
    RESP = 0x16
    CONFIG4 = 0x17
    WCT1 = 0x18
    WCT2 = 0x19


class Input(IntEnum):
    """The MUX field of CHnSET."""

    ELECTRODES = 0
    SHORTED = 1
    SUPPLY = 3
    TEST_SIGNAL = 5


class Part(NamedTuple):
    """A smaller one sends a shorter frame, and lacks the CHnSET registers of the channels that it does not have."""

    name: str
    channels: int


PARTS = {
    0x90: Part("ADS1294", 4),
    0x91: Part("ADS1296", 6),
    0x92: Part("ADS1298", 8),
    0xD0: Part("ADS1294R", 4),
    0xD1: Part("ADS1296R", 6),
    0xD2: Part("ADS1298R", 8),
}
GAIN_CODES = {6: 0, 1: 1, 2: 2, 3: 3, 4: 4, 8: 5, 12: 6}

CONFIG1_AFTER_RESET = 0x06
CONFIG1_HIGH_RESOLUTION_500 = 0x86
CONFIG2_INTERNAL_TEST = 0x10  # a square wave of VREF / 2400 at about 1 Hz
CONFIG3_REFERENCE_ON = 0xC0  # with reserved bit 6
CONFIG3_VREF_4V = 0x20
CONFIG3_RLD_ON = 0x0C  # amplifier on, driving to mid-supply
CONFIG4_COMPARATORS_ON = 0x02
LOFF_DC_6NA = 0x03  # the status comparators serve DC mode only
CHANNEL_OFF = 0x80 | Input.SHORTED
RESP_OFF = 0x20  # reserved bit 5 is written as 1
WCT1_A_ON, WCT2_B_AND_C_ON = 0x08, 0xC0

# The bits that read back as written. A good chip differs in the rest: read-only status, pin levels, and two
# reserved bits that the datasheet is not consistent about.
READBACK_MASKS = {Register.CONFIG2: 0xBF, Register.CONFIG3: 0xFE, Register.GPIO: 0x0F, Register.RESP: 0xDF}

import numpy as np
import pytest
from PIL import Image

from hw.display import Ssd1306
from hw.errors import HardwareError
from tests.support.virtual_pi.oled import Oled

PICTURE = np.random.default_rng(1).random((64, 128)) < 0.5


@pytest.mark.filterwarnings("ignore:.*getdata:DeprecationWarning")
def test_the_decoder_agrees_with_lumas_own_drawing():
    from luma.core.interface.serial import i2c
    from luma.oled.device import ssd1306

    oled = Oled()
    device = ssd1306(i2c(bus=oled))
    device.persist = True
    device.display(Image.fromarray(PICTURE))
    assert (oled.pixels == PICTURE).all()


@pytest.mark.parametrize("flipped", [False, True])
def test_bytes_on_the_bus_decode_to_the_picture(flipped):
    oled = Oled(0x3D)
    display = Ssd1306(1, 0x3D, flipped, bus=oled)
    assert not oled.pixels.any()
    display.show(PICTURE)
    assert (oled.pixels == np.rot90(PICTURE, 2 * flipped)).all()
    display.close()
    assert oled.pixels is None


def test_only_the_changed_part_of_each_page_is_sent():
    oled = Oled()
    display = Ssd1306(1, 0x3C, bus=oled)
    display.show(PICTURE)
    changed, before = PICTURE.copy(), oled.data_bytes
    changed[[42, 44, 0, 63], [7, 11, 0, 127]] ^= True
    display.show(changed)
    assert oled.data_bytes - before == 5 + 1 + 1
    assert (oled.pixels == changed).all()


def test_no_answer_names_the_wires():
    oled = Oled()
    with pytest.raises(HardwareError, match=r"0x3D.*SDA"):
        Ssd1306(1, 0x3D, bus=oled)
    display, oled.plugged = Ssd1306(1, 0x3C, bus=oled), False
    with pytest.raises(HardwareError, match="no answer"):
        display.show(PICTURE)
    display.close()

"""The device's end of the USB link (docs/usb.md), and the wire format that both ends share."""

"""The device's end of the USB link (docs/recordings.md), and the wire format that both ends share."""

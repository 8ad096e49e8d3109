"""Preparing a Raspberry Pi OS card to install jpointd by itself (docs/install.md)."""

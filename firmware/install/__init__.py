"""Setting a Pi up (docs/install.md). It runs before anything is installed, so it needs the standard library only."""

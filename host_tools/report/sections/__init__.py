"""What the templates are given, section by section. Nothing here works out a figure."""

"""SVG in millimetres, and ECG paper."""

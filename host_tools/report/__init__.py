"""report.html: one file with no scripts and no links, drawn in millimetres so that it prints true to scale."""

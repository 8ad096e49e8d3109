"""The report: one page with no scripts and no links, laid out in millimetres, for a browser and for a PDF alike."""

"""The files in a folder of results: tables, annotations, the summary, and a reviewer's corrections."""

"""Opening what a test has written, and reading it whole."""

from host_tools.formats.opening import ReadOptions, open_source


def open_written(name, folder, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_source(folder / name, ReadOptions(**options))


def everything(source):
    return source.read(0, source.info.samples)

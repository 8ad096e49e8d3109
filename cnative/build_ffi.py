"""Build recipe for the cffi extension. Declarations are read from the headers, never repeated."""

import re
import sys
from pathlib import Path

from cffi import FFI

INCLUDE = Path("cnative/include")
SOURCES = Path("cnative/src")
CAPTURE = Path("cnative/linux/capture.c")  # I/O, and so apart from the portable core


def declarations(header: str, seen: set[str]) -> str:
    """The text of a header and those it includes, with the preprocessor lines that cffi cannot read taken out."""
    if header in seen:
        return ""
    seen.add(header)
    lines = []
    for line in (INCLUDE / header).read_text(encoding="utf-8").splitlines():
        if included := re.match(r'#include "(.+)"', line):
            lines.append(declarations(included[1], seen))
        elif not line.startswith("#") or re.match(r"#define \w+ +-?\d", line):
            lines.append(line)
    return "\n".join(lines)


builder = FFI()
builder.cdef(declarations("jp_kernels.h", set()))
builder.set_source(
    "cnative._core",
    '#include "jp_kernels.h"',
    sources=sorted(path.as_posix() for path in (*SOURCES.rglob("*.c"), CAPTURE)),
    depends=sorted(path.as_posix() for path in INCLUDE.parent.rglob("*.h")),
    include_dirs=[INCLUDE.as_posix(), SOURCES.as_posix()],
    extra_compile_args=["/std:c11", "/O2"] if sys.platform == "win32" else ["-std=c11", "-O3", "-fvisibility=hidden"],
)

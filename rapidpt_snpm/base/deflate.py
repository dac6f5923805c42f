"""gzip and its checksum by Intel's ISA-L, which is several times as fast as zlib. Where it has no wheel, by zlib."""

import gzip
import zlib
from collections.abc import Callable
from typing import Any, cast

open_gzip: Callable[..., Any] = gzip.GzipFile
crc32: Callable[[bytes, int], int] = zlib.crc32
ERRORS: tuple[type[Exception], ...] = (zlib.error,)  # of damaged data, beside OSError and EOFError

try:
    from isal import igzip, isal_zlib
except ImportError:
    pass
else:
    open_gzip = igzip.IGzipFile
    crc32 = isal_zlib.crc32
    ERRORS += (cast(type[Exception], isal_zlib.IsalError),)  # its stubs declare an instance

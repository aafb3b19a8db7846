"""What the processor can do. `processor.h` asks it."""

import cython

if not cython.compiled:
    from cython.cimports.streamstep.detection.processor import supports_avx2


def has_avx2() -> bool:
    return bool(supports_avx2())

"""The vector registers of the CPU that numba compiles for, and the tiles that fit in them."""

import platform

from numba.core import codegen, config


def _vector_shape() -> tuple[int, int, int]:
    features = config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    enabled = features.split(",")
    if "+avx512f" in enabled:
        return 64, 8, 3  # 24 of 32 registers
    if "+avx" in enabled or platform.machine().lower() in ("aarch64", "arm64"):
        return 32, 4, 3  # 12 of 16 registers; on NEON, where a vector takes two, 24 of 32
    return 32, 4, 1  # SSE2, where a vector takes two registers: 8 of 16


# A tile is SLOTS × TILE_WIDTH vectors of running sums. It takes most of the registers, and
# leaves enough for one row of operands. SLOTS is the number of 8-byte slots in a vector.
VECTOR_BYTES, SLOTS, TILE_WIDTH = _vector_shape()

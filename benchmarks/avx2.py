"""The main figures again without AVX-512, which most laptops lack. Other processors skip this part."""

import json
from collections.abc import Iterator

import numpy as np
from llvmlite.binding import get_host_cpu_features

from benchmarks import throughput, vector
from benchmarks.measuring import Finding, in_new_process


def findings() -> Iterator[Finding]:
    features = get_host_cpu_features()
    if not features.get("avx512f"):
        return
    kept = (
        f"+{name}"
        for name, has in features.items()
        if has and not name.startswith(("avx512", "avx10", "evex", "amx"))
    )
    of_numpy = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    printed = in_new_process(
        f"import {__name__} as part; part.print_findings()",
        NUMBA_CPU_NAME="haswell",
        NUMBA_CPU_FEATURES=",".join(kept),
        NPY_DISABLE_CPU_FEATURES=" ".join(name for name in of_numpy if "512" in name or name == "X86_V4"),
    )
    for work, detail, value, unit, *_ in json.loads(printed):
        yield Finding(f"with AVX2 only: {work}", detail, value, unit)


def print_findings() -> None:
    batched = vector.against("Gymnasium's", vector.gymnasium_steps(throughput.PEER), rounds=7)
    print(json.dumps([*throughput.paper_network(rounds=7), batched]))

"""The benchmarks. Run them from the root of the checkout, with `python -m benchmarks`."""

import os

# One thread a process, so that timings compare and parallel runs do not fight for cores.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import gc
import os

# Set before NumPy and torch load: tests run side by side, and their matrices are small.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# With torch and numba loaded, collecting garbage at Python's own rate takes a tenth of the time.
gc.set_threshold(50_000)

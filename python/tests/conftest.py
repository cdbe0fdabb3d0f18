import os

import matplotlib

matplotlib.use("agg")
# Threads of the linear algebra library only get in the way of these small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

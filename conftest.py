import os

from hypothesis import settings

# Property tests of our own code are seeded and quick, here and under CI alike.
settings.register_profile("own", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("own")

# The tests run side by side, so a pool of BLAS threads in each would only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

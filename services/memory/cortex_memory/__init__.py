"""The memory service. Its libraries read these variables once, as they load."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
os.environ["HF_HUB_DISABLE_PROGRESS_BARS"] = "1"
# Calls already run side by side, and a pool's threads spin while they wait for work.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

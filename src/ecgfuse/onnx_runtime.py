"""Open ONNX graphs. This is the only module that imports ONNX Runtime."""

import os
from pathlib import Path
from typing import Any


def onnx_session(graph: Path | bytes, threads: int = 1) -> Any:
    """Return an `InferenceSession` on the CPU. With one thread, sums are added in one order."""
    # Without this, the import itself stores a device identifier and queues a report to its maker.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    settings = onnxruntime.SessionOptions()
    settings.log_severity_level, settings.intra_op_num_threads = 4, threads
    return onnxruntime.InferenceSession(graph, settings, ["CPUExecutionProvider"])

"""JAX functions as ONNX graphs. It needs the `onnx` extra, and docs/export.md lists what it can translate."""

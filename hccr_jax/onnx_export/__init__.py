"""JAX functions as ONNX graphs. docs/export.md lists what it can translate."""

"""A trained run as an ONNX model."""

"""Reads one character with ONNX Runtime alone: python onnx_runtime.py FILE, from `hccr export --with-features`."""

import json
import sys

import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1])
vocabulary = json.loads(session.get_modelmeta().custom_metadata_map["vocabulary"])
strokes = [[(0, 50), (100, 50)], [(50, 0), (50, 100)]]  # In any unit, with y pointing down.
points = [[float(x), float(y), float(at == 0)] for stroke in strokes for at, (x, y) in enumerate(stroke)]
(probabilities,) = session.run(["probabilities"], {"points": points})
for best in probabilities.argsort()[::-1][:3]:
    print(vocabulary[best], f"{probabilities[best]:.3f}")

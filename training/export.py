"""Networks as ONNX files, with their weights in half precision."""

import copy
import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from neura_desktop.files import atomic_path

from .model import Layer, Network

_HALF = ".half"


def export(network: Network, path: Path) -> None:
    axes = {2: "y", 3: "x"} if network.plane else {0: "z", 2: "y", 3: "x"}
    image, stored = torch.zeros(1 if network.plane else 4, 3, 16, 16), io.BytesIO()
    network = copy.deepcopy(network)
    for layer in list(network.modules()):
        if isinstance(layer, Layer) and not network.plane:
            layer.split_into_taps()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            network,
            (image, torch.zeros(1, 4)),
            stored,
            input_names=["image", "conditions"],
            output_names=["maps", "estimates"],
            dynamic_axes={
                name: {n: f"{name}_{a}" for n, a in axes.items()} for name in ("image", "maps", "estimates")
            },
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(stored.getvalue())
    for node in model.graph.node:
        node.doc_string = ""  # these hold paths of the source
    for weight in model.graph.initializer:
        name = weight.name
        weight.CopyFrom(
            numpy_helper.from_array(numpy_helper.to_array(weight).astype(np.float16), name + _HALF)
        )
        model.graph.node.insert(0, helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT))
    with atomic_path(path) as staged:
        onnx.save(model, staged)


def load_weights(network: Network, path: Path) -> None:
    stored = {
        weight.name.removesuffix(_HALF): torch.tensor(numpy_helper.to_array(weight))
        for weight in onnx.load(path).graph.initializer
    }
    for name, values in network.state_dict().items():
        taps = [tap for key, tap in sorted(stored.items()) if key.startswith(name.replace("weight", "taps."))]
        values.copy_(stored[name] if name in stored else torch.stack(taps, dim=2))

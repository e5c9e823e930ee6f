"""A network as two files in half precision: the U-Net for ONNX Runtime, and its readout for NumPy."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from neura_desktop.files import atomic_path

from .model import Network

_HALF, _OUTPUTS = ".half", ["maps", "fine", "middle", "coarse"]


def export(network: Network, path: Path) -> None:
    axes, image, stored = {0: "z", 2: "y", 3: "x"}, torch.zeros(4, 3, 16, 16), io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # of tracing, which takes channel counts for constants
        torch.onnx.export(
            network,
            (image, torch.zeros(1, 4)),
            stored,
            input_names=["image", "conditions"],
            output_names=_OUTPUTS,
            dynamic_axes={name: {n: f"{name}_{a}" for n, a in axes.items()} for name in ("image", *_OUTPUTS)},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(stored.getvalue())
    for node in model.graph.node:
        node.doc_string = ""  # these hold paths of the source
    for weight in model.graph.initializer:
        name = weight.name
        if weight.data_type != onnx.TensorProto.FLOAT:
            continue
        weight.CopyFrom(
            numpy_helper.from_array(numpy_helper.to_array(weight).astype(np.float16), name + _HALF)
        )
        model.graph.node.insert(0, helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT))
    with atomic_path(path) as staged:
        onnx.save(model, staged)
    with atomic_path(path.with_suffix(".npz")) as staged:
        np.savez(staged, **{n: v.detach().half().numpy() for n, v in network.readout.matrices().items()})


def load_weights(network: Network, path: Path) -> None:
    stored = {
        weight.name.removesuffix(_HALF): torch.tensor(numpy_helper.to_array(weight))
        for weight in onnx.load(path).graph.initializer
    }
    with np.load(path.with_suffix(".npz")) as readout:
        stored |= {f"readout.{name}": torch.tensor(values) for name, values in readout.items()}
    for name, values in network.state_dict().items():
        values.copy_(stored[name].view(values.shape))

"""The weights from which the networks start, read from an earlier commit.

That commit's own ``scripts/training/all`` makes them. From nothing they would take about eight
hours more on one core. Run this to put the earlier audio network in place, as the first teacher.
"""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.methods.tracker.networks import model_path

COMMIT = "4374dff"
_LSTM_GATES = (0, 2, 3, 1)  # torch's order of ONNX's input, output, forget and cell gates


def model_bytes(name: str) -> bytes:
    stored = f"{COMMIT}:mcpsearch/methods/tracker/{name.partition('-')[0]}/models/{name}.onnx"
    return subprocess.check_output(["git", "show", stored], cwd=Path(__file__).parent)


@torch.no_grad()
def load_starting_weights(network: nn.Module, name: str, features: Tensor) -> None:
    """``features`` are a batch of typical inputs. The echoes are new, and add nothing at first."""
    import onnx

    graph = onnx.load_from_string(model_bytes(name)).graph
    stored = {
        weight.name.removesuffix(":half"): torch.tensor(
            onnx.numpy_helper.to_array(weight).astype(np.float32)
        )
        for weight in graph.initializer
    }
    network.load_state_dict(stored, strict=False)
    for node in graph.node:
        if node.op_type in ("MatMul", "Conv", "LSTM") and node.input[1].startswith("onnx::"):
            _load_unnamed(network, node, [stored[key] for key in node.input[1:4] if key])
    # The export folded these into the convolutions before them. Make each undo itself.
    hooks = [
        norm.register_forward_pre_hook(_pass_through)
        for path, norm in network.named_modules()
        if isinstance(norm, nn.BatchNorm2d) and f"{path}.weight" not in stored
        if "echoes" not in path
    ]
    network.eval()(features)
    for hook in hooks:
        hook.remove()
    network.train()


def _load_unnamed(network: nn.Module, node: Any, weights: list[Tensor]) -> None:
    """A node is named for its layer: /middle/middle.0/mix/MatMul is middle.0.mix."""
    parts = node.name.split("/")[1:-1]
    path = [part.rpartition(".")[2] for part in parts]
    layer: Any = network.get_submodule(".".join(path))
    if node.op_type == "MatMul":
        layer.weight.copy_(weights[0].T)
    elif node.op_type == "Conv":
        layer.weight.copy_(weights[0])
        layer.bias.copy_(weights[1])
    else:
        names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        for name, both_ways in zip(names, (*weights[:2], *weights[2].chunk(2, 1)), strict=True):
            for suffix, values in zip(("_l0", "_l0_reverse"), both_ways, strict=True):
                gates = values.chunk(4)
                getattr(layer, name + suffix).copy_(torch.cat([gates[n] for n in _LSTM_GATES]))


def _pass_through(norm: Any, inputs: tuple[Tensor]) -> None:
    variance, mean = torch.var_mean(inputs[0], (0, 2, 3))
    norm.running_mean.copy_(mean)
    norm.running_var.copy_(variance)
    norm.weight.copy_((variance + norm.eps).sqrt())
    norm.bias.copy_(mean)


if __name__ == "__main__":
    model_path("audio").write_bytes(model_bytes("audio"))

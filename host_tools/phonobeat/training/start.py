"""From the firmware's integers back to a network, so that training can go on from weights already released."""

import ast
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.training import network
from phonobeat.training.export import Code, channel_code, layer_codes
from phonobeat.training.features import Floats
from phonobeat_device.dsp.network import BIAS_ZERO, GROUP_ROWS

Layer = tuple[Floats, Floats]


def read_weights(path: Path) -> Floats:
    """The network of a weights module. The file is parsed, never run."""
    try:
        statements = ast.parse(path.read_bytes()).body
        tables = {ast.unparse(one.targets[0]): one.value for one in statements if isinstance(one, ast.Assign)}
        return _weights(_layers(ast.literal_eval(tables["FRONT"]) + ast.literal_eval(tables["BACK"])))
    except OSError as error:
        raise PhonobeatError(f"cannot read {path}: {error.strerror}") from error
    except (SyntaxError, LookupError, ValueError, TypeError) as error:
        raise PhonobeatError(f"{path}: is not a weights file of this version of `phonobeat train`") from error


def _weights(stored: Iterator[Layer]) -> Floats:
    """The reverse of `export.render`."""
    weights, code = network.no_weights(), channel_code()
    for layer, matrix, whole in zip(network.LAYERS, network.matrices(weights), stored, strict=True):
        weight, bias = _decoded(whole, *layer_codes(layer, code))
        matrix[:, : len(bias)] = np.c_[weight, bias].T
    return weights


def _decoded(layer: Layer, inputs: Code, outputs: Code) -> Layer:
    weight, bias = (part[: len(outputs[0])] for part in layer)
    return weight * inputs[0] / outputs[0][:, None], (bias + weight @ inputs[1] - outputs[1]) / outputs[0]


def _layers(model: bytes) -> Iterator[Layer]:
    """Each layer's weights and biases, from bytes to bytes. See `dsp.network.run_layers` for the layout."""
    while model:
        columns, groups = model[2] * model[3], model[5]
        size = groups * GROUP_ROWS * (columns + 4)
        data = np.frombuffer(model, "u1", size, 6).astype(float).reshape(groups, -1)
        weight = data[:, : GROUP_ROWS * columns].reshape(groups, columns, -1).transpose(0, 2, 1).reshape(-1, columns)
        endings = data[:, GROUP_ROWS * columns :].reshape(-1, 4)
        unit = 2 ** endings[:, 0]
        yield (weight - 128) / unit[:, None], (endings[:, 1:] @ (1 << 16, 1 << 8, 1) - BIAS_ZERO) / unit - 0.5
        model = model[6 + size :]

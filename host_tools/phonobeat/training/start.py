"""From the firmware's integers back to a network, so that training can go on from weights already released."""

import ast
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from phonobeat.errors import PhonobeatError
from phonobeat.training.export import LOG_ODDS_CODE, Code, gate_code, level_code, memory_code, uniform_code
from phonobeat.training.features import Floats
from phonobeat.training.network import CHANNELS, Convolution, Network
from phonobeat_device.dsp.network import BIAS_ZERO, GROUP_ROWS

# A rectified signal's scale is not stored, and any gives the same verdicts. This one keeps the weights a usual size.
_HIDDEN_CODE = uniform_code(CHANNELS, 40, 0)

Layer = tuple[Floats, Floats]


def read_network(path: Path) -> Network:
    """The network of a weights module. The file is parsed, never run."""
    try:
        statements = ast.parse(path.read_bytes()).body
        tables = {ast.unparse(one.targets[0]): one.value for one in statements if isinstance(one, ast.Assign)}
        return _network(_layers(ast.literal_eval(tables["FRONT"]) + ast.literal_eval(tables["BACK"])))
    except OSError as error:
        raise PhonobeatError(f"cannot read {path}: {error.strerror}") from error
    except (SyntaxError, LookupError, ValueError, TypeError, StopIteration) as error:
        raise PhonobeatError(f"{path}: is not a weights file of this version of `phonobeat train`") from error


def _network(layers: Iterator[Layer]) -> Network:
    """The reverse of `export.render`, in the same order."""
    network = Network()
    found = _fill_stack(network.front, layers, level_code())
    both = memory_code(found)
    _fill(network.memory, *_decoded(next(layers), both, gate_code()))
    # The recall layer adds its input unchanged, which fixes the scale of its output.
    recall = next(layers)
    known = found[0] * np.diag(recall[0]), found[1]
    weight, bias = _decoded(recall, both, known)
    _fill(network.recall, weight[:, CHANNELS:], bias)
    _fill(network.early, *_decoded(next(layers), known, uniform_code(3, *LOG_ODDS_CODE)))
    code = _fill_stack(network.back, layers, known)
    _fill(network.late, *_decoded(next(layers), code, uniform_code(2, *LOG_ODDS_CODE)))
    return network


def _fill_stack(stack: torch.nn.Sequential, layers: Iterator[Layer], code: Code) -> Code:
    for layer in stack:
        assert isinstance(layer, Convolution)
        taps = np.tile(code[0], layer.taps), np.tile(code[1], layer.taps)
        code = _HIDDEN_CODE
        weight, bias = _decoded(next(layers), taps, code)
        weight = weight.reshape(CHANNELS, layer.taps, layer.width)[:, ::-1].copy()
        if layer.skip is not None:
            weight[:, layer.skip] -= np.eye(CHANNELS)
        _fill(layer, weight, bias)
    return code


def _fill(layer: torch.nn.Linear, weight: Floats, bias: Floats) -> None:
    layer.weight.data = torch.tensor(weight.reshape(layer.weight.shape), dtype=torch.float32)
    layer.bias.data = torch.tensor(bias, dtype=torch.float32)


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

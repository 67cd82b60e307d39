"""The training loop that every model shares, with checkpoints, and the export to ONNX."""

import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.methods.tracker.networks import FORMAT_VERSION, model_path
from scripts.training.networks.calibration import FAMILY
from scripts.training.workspace import Workspace

Example = dict[str, np.ndarray]
Draw = Callable[[np.random.Generator], Example]
Losses = Callable[[Sequence[Tensor], dict[str, Tensor]], dict[str, Tensor]]
_CHECKPOINT_EVERY = 250
_CHECK_EVERY = 1000
_FROZEN_FROM = 0.825  # the share of the steps after which batch statistics stay fixed
_HAS_BFLOAT = bool(torch.cpu.get_capabilities().get("avx512_bf16"))  # else it is far slower


class Schedule(NamedTuple):
    """Examples are slow to make, so ``repeats`` of each batch are recent ones, shown again."""

    steps: int
    rate: float
    batch: int
    decay: float = 0.1
    repeats: int = 0
    shelf: int = 3000  # how many are kept to be shown again
    seed: int = 1


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised updates. torch's own always uses bfloat16."""

    def __init__(self, parameters: list[nn.Parameter], decay: float) -> None:
        super().__init__(parameters, {"lr": 0.0, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        group, alike = self.param_groups[0], defaultdict(list)
        for weight in group["params"]:
            alike[weight.shape].append(weight)
        for weights in alike.values():
            updates = _orthogonal(torch.stack([self._momentum(weight) for weight in weights]))
            for weight, update in zip(weights, updates, strict=True):
                weight.mul_(1 - group["lr"] * group["decay"])
                _rows(weight).sub_(update, alpha=group["lr"] * 0.2 * max(update.shape) ** 0.5)

    def _momentum(self, weight: Tensor) -> Tensor:
        if weight not in self.state:
            self.state[weight] = {"momentum": torch.zeros_like(_rows(weight))}
        gradient = _rows(weight.grad)
        return gradient.lerp(self.state[weight]["momentum"].lerp_(gradient, 0.07), 0.93)


def _rows(weight: Tensor) -> Tensor:
    """A view with one row for each output. A convolution's weights are in channels-last order."""
    return (weight.permute(0, 2, 3, 1) if weight.ndim == 4 else weight).view(len(weight), -1)


def _orthogonal(matrices: Tensor) -> Tensor:
    """Newton-Schulz steps towards the orthogonal matrix nearest to each."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonal(matrices.mT).mT
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-9)
    matrices = matrices.bfloat16() if _HAS_BFLOAT else matrices
    for _ in range(4):
        gram = matrices @ matrices.mT
        mixing = torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrices = torch.baddbmm(matrices, mixing, matrices, beta=3.4445)
    return matrices.float()


def collate(examples: list[Example]) -> dict[str, Tensor]:
    batch = {key: torch.from_numpy(np.stack([e[key] for e in examples])) for key in examples[0]}
    return batch | {"features": batch["features"].float()}


def fixed_length(
    rows: Example, length: int, ends: tuple[bool, bool], rng: np.random.Generator
) -> Example:
    """Cut or pad to ``length``, keeping an opening or an ending if ``ends`` says there is one.

    Padding is zeros, and -1, for unknown, in the class targets.
    """
    spare = max(len(rows["features"]) - length, 0)
    starts = list(compress((0, spare + rng.integers(32) * (spare > 0)), ends))
    start = rng.choice(starts) if starts else rng.integers(spare + 1)
    fitted = {}
    for key, values in rows.items():
        fitted[key] = np.full(
            (length, *values.shape[1:]), -(key in ("period", "signature")), values.dtype
        )
        kept = values[start : start + length]
        fitted[key][: len(kept)] = kept
    return fitted


def train(
    space: Workspace,
    name: str,
    network: nn.Module,
    draw: Draw,
    losses: Losses,
    checks: dict[str, list[Example]],
    schedule: Schedule,
) -> None:
    """Train to the schedule's end, going on from the checkpoint of that name if there is one.

    ``checks`` are held out.
    """
    checkpoint = space.work / f"{name}.pt"
    steps, rate, batch, decay, repeats, *_ = schedule
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network.train().to(memory_format=torch.channels_last)
    named = dict(network.named_parameters())
    hidden = [name for name, weight in named.items() if weight.ndim > 1 and "heads" not in name]
    optimizers = [
        Muon([named[name] for name in hidden], decay),
        torch.optim.AdamW(
            [w for name, w in named.items() if name not in hidden], betas=(0.9, 0.98), fused=True
        ),
    ]
    parts = [network, *optimizers]
    done = 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    rng = np.random.default_rng((schedule.seed, done))
    history, is_frozen = defaultdict(list), False
    shelf: deque[Example] = deque(maxlen=schedule.shelf)
    for step in range(done + 1, steps + 1):
        if not is_frozen and step > _FROZEN_FROM * steps:
            _freeze_statistics(network, draw, rng)
            is_frozen = True
        fresh = [draw(rng) for _ in range(batch - repeats)]
        shelf.extend(fresh)
        examples = collate(fresh + [shelf[n] for n in rng.integers(len(shelf), size=repeats)])
        with torch.autocast("cpu", enabled=_HAS_BFLOAT):
            outputs = network(examples["features"])
        terms = losses([output.float() for output in outputs], examples)
        network.zero_grad()
        sum(terms.values()).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = rate * min(
                step / 60, 1, 0.02 + 1.3 * (1 - step / steps)
            )
            optimizer.step()
        for key, term in terms.items():
            history[key].append(term.item())
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            torch.save(
                [step, *(part.state_dict() for part in parts)], checkpoint.with_suffix(".part")
            )
            checkpoint.with_suffix(".part").replace(checkpoint)
        if step % _CHECK_EVERY == 0 or step == steps:
            means = {key: np.mean(values) for key, values in history.items()}
            print(f"step {step}, {time.process_time():.0f} s: {_show(means)}", flush=True)
            history.clear()
            _check(network, losses, checks)


def new_network(network_for: Callable[[int], nn.Module], draw: Draw, seed: int = 0) -> nn.Module:
    """With random weights, for as many features as the examples have."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    return network_for(draw(np.random.default_rng(0))["features"].shape[-1])


@torch.no_grad()
def _check(network: nn.Module, losses: Losses, checks: dict[str, list[Example]]) -> None:
    modes = [(layer, layer.training) for layer in network.modules()]
    network.eval()
    for name, examples in checks.items():
        batch = collate(examples)
        print(f"  held-out {name}: {_show(losses(network(batch['features']), batch))}", flush=True)
    for layer, mode in modes:
        layer.training = mode


@torch.no_grad()
def _freeze_statistics(network: nn.Module, draw: Draw, rng: np.random.Generator) -> None:
    """Small batches of unlike sounds give noisy statistics. Measure them well, once, and let the
    last steps fit the network to those, as it will run."""
    norms = [layer for layer in network.modules() if isinstance(layer, nn.BatchNorm2d)]
    for norm in norms:
        norm.reset_running_stats()
        norm.train().momentum = None
    for _ in range(16):
        network(collate([draw(rng) for _ in range(32)])["features"])
    for norm in norms:
        norm.eval().momentum = 0.1


def _show(terms: dict) -> str:
    return "  ".join(f"{name} {float(value):.3f}" for name, value in terms.items())


def export(network: nn.Module, features: np.ndarray, name: str) -> None:
    """Ship ``network``, for inputs like ``features`` with any length along their first axis."""
    import onnx

    path, features = model_path(name), features.astype(np.float32)
    partial = path.with_suffix(".part")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(), (torch.from_numpy(features[None]),), partial, input_names=["features"],
            dynamic_axes={"features": {1: "time"}}, opset_version=17, dynamo=False,
        )  # fmt: skip
    model = onnx.load(partial)
    model.model_version = FORMAT_VERSION
    for node in model.graph.node:
        node.doc_string = ""  # it would name the files of the machine that trained it
    _halve(model.graph)
    onnx.save(model, partial)
    partial.replace(path)


def _halve(graph: Any) -> None:
    """Store the large weights in 16 bits. They are widened again as the model loads."""
    from onnx import TensorProto, helper, numpy_helper

    for weight in graph.initializer:
        name, values = weight.name, numpy_helper.to_array(weight)
        if values.dtype == np.float32 and values.size > 1000:
            weight.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}:half"))
            widen = helper.make_node("Cast", [weight.name], [name], to=TensorProto.FLOAT)
            graph.node.insert(0, widen)


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)


def binary_loss(logits: Tensor, target: Tensor, mask: Tensor) -> Tensor:
    each = nn.functional.binary_cross_entropy_with_logits(logits, target, reduction="none")
    return masked_mean(each, mask)


def class_loss(logits: Tensor, target: Tensor) -> Tensor:
    """``target`` is -1 where the class is unknown."""
    picked = logits.log_softmax(-1).gather(-1, target.clamp(min=0)[..., None])[..., 0]
    return -masked_mean(picked, target >= 0)


def family_loss(logits: Tensor, target: Tensor) -> Tensor:
    """As `class_loss` for signatures, but any of the right family will do."""
    families = torch.from_numpy(FAMILY[: logits.shape[-1]])
    is_kin = families == families[target.clamp(min=0)][..., None]
    return -masked_mean(((logits.softmax(-1) * is_kin).sum(-1) + 1e-6).log(), target >= 0)


def period_loss(logits: Tensor, target: Tensor) -> Tensor:
    """``target`` is a fractional period bin, or -1."""
    bump = (-0.5 * ((torch.arange(logits.shape[-1]) - target[..., None]) / 0.6) ** 2).softmax(-1)
    return -masked_mean((bump * logits.log_softmax(-1)).sum(-1), target >= 0)

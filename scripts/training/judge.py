"""Train a judge on what the finished network and decoder produce.

The score network has seen every training piece, so its judge learns without hearing from it, and
the two are weighed only on held-out pieces.
"""

import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.meter import FAMILIES, SIGNATURES, family_of
from mcpsearch.methods.tracker.decoding import judge as played_judge
from mcpsearch.methods.tracker.networks import model_path
from mcpsearch.methods.tracker.score import features as score_features
from scripts.training.fit import export
from scripts.training.judge_cases import CLASSES, measure
from scripts.training.workspace import arguments

# The share of each family, then of no meter, that the judge expects. It is kinder to rare meters
# than a pop collection is, since people index the music in which they hope to find them.
PRIOR = np.array([0.5, 0.22, 0.14, 0.035, 0.035, 0.045, 0.005, 0.02])
FAMILY = np.array([*(FAMILIES.index(family_of(name)) for name in SIGNATURES), len(FAMILIES)])
_MEMBERS = 4
_WRONG_LABELS = 0.003  # the chance of any family by mistake
# In calibration a case that people played counts as this many that we made.
_REAL_WEIGHT = 3.0
_REAL = ("gtzan", "songs", "recorded", "piano", "recitals")


class Member(nn.Module):
    """Corrects the network's opinion. Every lag shares one mixing of the streams."""

    def __init__(self, features: int, lags: int, channels: int) -> None:
        super().__init__()
        self.shape = lags, channels
        self.streams = nn.Sequential(
            nn.Dropout(0.1), nn.Linear(channels, 16), nn.GELU(), nn.Linear(16, 5)
        )
        inputs = features - lags * (channels - 5) - CLASSES
        self.correction = nn.Sequential(
            nn.Dropout(0.1),
            nn.Linear(inputs, 96),
            nn.GELU(),
            nn.Dropout(0.25),
            nn.Linear(96, CLASSES),
        )
        self.trust = nn.Parameter(torch.tensor(0.5))

    def forward(self, features: Tensor) -> Tensor:
        split = self.shape[0] * self.shape[1]
        lags = self.streams(features[..., :split].reshape(-1, *self.shape)).flatten(1)
        rest = features.reshape(-1, features.shape[-1])[:, split:]
        shares, opinion = rest[:, -2 * CLASSES : -CLASSES], rest[:, -CLASSES:]
        if self.training:  # it must also manage where the network has no idea
            kept = torch.rand(len(rest), 1) > 0.25
            shares, opinion = (shares + 4) * kept - 4, opinion * kept
        inputs = torch.cat((lags, rest[:, : -2 * CLASSES], (shares + 4) / 4), 1)
        return self.correction(inputs) + self.trust * opinion


class Judge(nn.Module):
    """``signs`` counts the features, just before the network's opinion, that say how sure the
    tracking was. They set the temperature, so that free playing gets a lower confidence."""

    def __init__(self, features: int, lags: int, channels: int, signs: int) -> None:
        super().__init__()
        self.members = nn.ModuleList(Member(features, lags, channels) for _ in range(_MEMBERS))
        self.signs = slice(features - 2 * CLASSES - signs, features - 2 * CLASSES)
        self.register_buffer("heeded", torch.ones(features))
        self.register_buffer("usual", torch.zeros(signs))
        self.register_buffer("spread", torch.ones(signs))
        self.register_buffer("had", torch.zeros(CLASSES))
        self.register_buffer("wanted", torch.zeros(CLASSES))
        self.weights = nn.Parameter(torch.tensor([0.5, 0.3]))
        self.leaning = nn.Parameter(torch.zeros(len(PRIOR)))
        self.caution = nn.Parameter(torch.zeros(signs))

    def views(self, features: Tensor) -> Tensor:
        """The members' mean and the network's own opinion, along the last axis."""
        mean = sum(member(features * self.heeded) for member in self.members) / _MEMBERS
        own = features[:, -2 * CLASSES :]
        return torch.stack((mean, (own[:, :CLASSES] + own[:, CLASSES:]) / 2), -1)

    def weigh(self, views: Tensor, features: Tensor) -> Tensor:
        evidence = ((views - self.had[:, None]) * self.weights).sum(-1) + self.leaning[FAMILY]
        if len(self.caution):
            signs = ((features[:, self.signs] - self.usual) / self.spread).clamp(-3, 3)
            evidence = evidence * (signs * self.caution).sum(-1, keepdim=True).exp()
        return evidence + self.wanted

    def forward(self, features: Tensor) -> Tensor:
        features = features.reshape(-1, features.shape[-1])
        return self.weigh(self.views(features), features)[None]


def family_log_probabilities(logits: Tensor) -> Tensor:
    return (logits.softmax(-1) @ torch.eye(len(PRIOR))[FAMILY] + 1e-9).log()


def train(kind: str, features: Tensor, labels: Tensor, epochs: int) -> Judge:
    reader = score_features if kind == "score" else played_judge
    signs = 0 if kind == "score" else played_judge.SIGNS
    judge = Judge(features.shape[1], len(reader.LAGS), reader.CHANNELS, signs)
    judge.heeded[-2 * CLASSES :] = kind != "score"
    features = features * judge.heeded
    families = torch.from_numpy(FAMILY)[labels]
    batches = len(labels) // 128
    for member in judge.members:
        optimizer = torch.optim.AdamW(member.parameters(), weight_decay=0.2, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, 5e-3, total_steps=epochs * batches
        )
        for _ in range(epochs):
            for rows in torch.randperm(len(labels))[: 128 * batches].reshape(batches, -1):
                logits = member(features[rows])
                loss = nn.functional.nll_loss(family_log_probabilities(logits), families[rows])
                optimizer.zero_grad()
                (loss + 0.5 * nn.functional.cross_entropy(logits, labels[rows])).backward()
                optimizer.step()
                schedule.step()
    return judge.eval()


def calibrate(
    judge: Judge, trained_on: Tensor, features: Tensor, labels: Tensor, is_real: Tensor
) -> None:
    """Swap the training data's prior for ours. Then fit, on held-out cases, the temperature and
    each family's leaning."""
    seen, families = (torch.from_numpy(FAMILY)[part] for part in (trained_on, labels))
    prior = torch.from_numpy(PRIOR).float()
    counts = seen.bincount(minlength=len(PRIOR))
    judge.wanted.copy_(torch.where(counts > 0, prior.log(), -30)[FAMILY])
    judge.had.copy_((counts + 20).log()[FAMILY])
    if len(judge.usual):
        judge.usual.copy_(features[:, judge.signs].mean(0))
        judge.spread.copy_(features[:, judge.signs].std(0))
    weights = torch.where(is_real, _REAL_WEIGHT, 1.0)
    weights *= (prior / families.bincount(weights, len(PRIOR)).clamp(min=1))[families]
    views = judge.views(features).detach()
    optimizer = torch.optim.Adam([judge.weights, judge.leaning, judge.caution], 0.01)
    for _ in range(500):
        picked = family_log_probabilities(judge.weigh(views, features))
        picked = picked[range(len(labels)), families]
        loss = -(weights * (picked.exp() + _WRONG_LABELS).log()).sum()
        loss += (judge.leaning.square().sum() + 10 * judge.caution.square().sum()) / len(labels)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()


def report(logits: Tensor, sources: Sequence[str], labels: np.ndarray) -> None:
    confidence, answers = (part.numpy() for part in family_log_probabilities(logits).exp().max(1))
    right = answers == FAMILY[labels]
    for source in sorted(set(sources)):
        chosen = np.array(sources) == source
        groups = [
            (name, chosen & (FAMILY[labels] == n)) for n, name in enumerate((*FAMILIES, "none"))
        ]
        recall = "  ".join(
            f"{name} {right[rows].sum()}/{rows.sum()}" for name, rows in groups if rows.any()
        )
        sure = chosen & (confidence >= 0.9)
        print(
            f"{source:8} {right[chosen].mean():.3f} sure {right[sure].sum()}/{sure.sum()} {recall}"
        )


def main() -> None:
    space, options = arguments(__doc__, kind="audio", cases=5000, epochs=25)
    kind = options.kind
    torch.manual_seed(0)
    torch.set_num_threads(1)
    readers = {"audio": ("audio", "audio-bars"), "performance": ("performance", "score")}
    version = zlib.crc32(b"".join(model_path(n).read_bytes() for n in readers.get(kind, (kind,))))
    _, features, labels = space.cached(
        f"{kind}-judge-{version:08x}", partial(measure, space, kind, False, options.cases)
    )
    sources, *held_out = space.cached(
        f"{kind}-judge-held-out-{version:08x}", partial(measure, space, kind, True, 0)
    )
    check_features, check_labels = map(torch.from_numpy, held_out)
    judge = train(kind, torch.from_numpy(features), torch.from_numpy(labels), options.epochs)
    is_real = torch.from_numpy(np.isin(sources, _REAL))
    calibrate(judge, torch.from_numpy(labels), check_features, check_labels, is_real)
    print("Held out, the network alone:")
    report(check_features[:, -CLASSES:], sources, held_out[1])
    for name in ("weights", "leaning", "caution"):
        print(name, getattr(judge, name).detach().numpy().round(2))
    print("With the judge:")
    report(judge(check_features)[0].detach(), sources, held_out[1])
    export(judge, features[:2], model_path(f"{kind}-judge"))


if __name__ == "__main__":
    main()

"""Train a judge on what the finished network and decoder produce.

The score network has seen every training piece, so its judge learns without hearing from it, and
the two are weighed only on held-out pieces.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import FAMILIES, SIGNATURES, family_of
from mcpsearch.methods.nsw import search_vector
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding import judge as played_judge
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.second_reading import FEWEST_BEATS, decode_twice
from mcpsearch.methods.tracker.decoding.tracking import COSTS
from mcpsearch.methods.tracker.networks import model_path, model_paths
from mcpsearch.methods.tracker.performance.cues import performance_cues
from mcpsearch.methods.tracker.score import features as score_features
from mcpsearch.methods.tracker.score.tracking import score_cues
from scripts.training import audio, performance, render, score
from scripts.training.corpus import UNKNOWN, Grid, in_seconds
from scripts.training.fit import export
from scripts.training.perform import Repertoire, aimless
from scripts.training.workspace import Workspace, arguments

CLASSES = heads.NO_METER + 1
# The share of each family, then of no meter, that the judge expects. It is kinder to rare meters
# than a pop collection is, since people index the music in which they hope to find them.
PRIOR = np.array([0.6, 0.14, 0.11, 0.04, 0.04, 0.045, 0.005, 0.02])
FAMILY = np.array([*(FAMILIES.index(family_of(name)) for name in SIGNATURES), len(FAMILIES)])
_MEMBERS = 4
_WRONG_LABELS = 0.003  # the chance of any family by mistake
Row = tuple[str, FloatArray, int]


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


def _audio_cases(
    space: Workspace, held_out: bool, count: int
) -> Iterator[tuple[str, Cues | None, Grid]]:
    rng = np.random.default_rng(1)
    real, other = (
        render.recordings(space, held_out=held_out),
        render.no_meter(space, held_out=held_out),
    )
    rendered = render.rendered(space, "held-out" if held_out else "judge")
    if held_out:
        for clip in rendered + real + other:
            yield clip.collection, audio_cues(clip.spectrum), clip.grid
        rendered, count = [], 4 * len(real)
    for number in range(count):
        chance = rng.random()
        clips = real if chance < 0.17 or held_out else other if chance > 0.96 else rendered
        clip = clips[number % len(clips) if clips is rendered else rng.integers(len(clips))]
        if clips is real and (held_out or rng.random() < 0.5):
            clip = audio.respliced(clip, rng)
        share = 1.0 if rng.random() < 0.5 or held_out else rng.uniform(0.25, 1)
        clip = audio.crop(clip, max(int(share * len(clip.spectrum)), 400), rng, stretch=0.06)
        if rng.random() < 0.7 and not held_out:
            clip = replace(
                clip,
                spectrum=audio.colour(clip.spectrum, other[rng.integers(len(other))].spectrum, rng),
            )
        yield "spliced" if held_out else clip.collection, audio_cues(clip.spectrum), clip.grid


def _performance_cases(
    space: Workspace, held_out: bool, count: int
) -> Iterator[tuple[str, Cues | None, Grid]]:
    rng = np.random.default_rng(1)
    shares = performance.SHARES | {"piano": 0.17, "makam": 0.15, "dances": 0.05}
    repertoire = Repertoire(space.pieces(held_out=held_out), shares)
    for _ in range(900 if held_out else count):
        piece = performance.draw_piece(repertoire, rng, int(rng.choice((80, 200, 400, 700))))
        if rng.random() < 0.03:
            piece = replace(
                piece, collection="aimless", notes=aimless(piece.notes, rng), grid=piece.grid[:0]
            )
        yield piece.collection, performance_cues(piece.notes), piece.grid


def _played_rows(space: Workspace, kind: str, held_out: bool, count: int) -> Iterator[Row]:
    cases = _audio_cases if kind == "audio" else _performance_cases
    for source, cues, grid in cases(space, held_out, count):
        label = grid.main_signature if len(grid) else heads.NO_METER
        if cues is not None and label != UNKNOWN:
            cues, path = decode_twice(cues, COSTS[kind])
            if len(path) >= FEWEST_BEATS:
                yield source, played_judge.judge_features(cues, path), label


def _score_rows(space: Workspace, held_out: bool, count: int) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    pieces = [p for p in space.pieces(held_out=held_out) if p.collection != "piano"]
    repertoire = Repertoire(pieces, score.SHARES)
    for piece in pieces if held_out else ():
        if piece.grid.meter:
            summary = score_cues(in_seconds(piece).notes).summary
            yield piece.collection, summary.astype(np.float32), piece.grid.main_signature
    for _ in range(150 if held_out else count):
        piece = score.draw_piece(
            repertoire, rng, rng.choice((80, 160, 400)), remetered=1 if held_out else 0.2
        )
        if piece.grid.meter and held_out:
            summary = score_cues(in_seconds(piece).notes).summary
            yield "cut", summary.astype(np.float32), piece.grid.main_signature
        elif piece.grid.meter:
            steps = score_features.score_steps(piece.notes, piece.quarter)
            features = score_features.whole_piece_features(steps, search_vector(piece.notes.start))
            yield piece.collection, np.pad(features, (0, 2 * CLASSES)), piece.grid.main_signature


def measure(
    space: Workspace, kind: str, held_out: bool, count: int
) -> tuple[np.ndarray, FloatArray, np.ndarray]:
    """Each case's source, features and class."""
    rows = list(
        _score_rows(space, held_out, count)
        if kind == "score"
        else _played_rows(space, kind, held_out, count)
    )
    sources, features, labels = map(np.array, zip(*rows, strict=True))
    return sources, features, labels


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


def calibrate(judge: Judge, trained_on: Tensor, features: Tensor, labels: Tensor) -> None:
    """Swap the training data's prior for ours. Then fit, on held-out cases, the temperature and
    each family's leaning."""
    seen, families = (torch.from_numpy(FAMILY)[part] for part in (trained_on, labels))
    prior = torch.from_numpy(PRIOR).float()
    counts = seen.bincount(minlength=len(PRIOR))
    judge.wanted.copy_(torch.where(counts > 0, prior.log(), -30)[FAMILY])
    judge.had.copy_((counts + 20).log()[FAMILY])
    judge.usual.copy_(features[:, judge.signs].mean(0))
    judge.spread.copy_(features[:, judge.signs].std(0))
    weights = (prior / families.bincount(minlength=len(PRIOR)).clamp(min=1))[families]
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
    _, features, labels = space.cached(
        f"{kind}-judge", partial(measure, space, kind, False, options.cases)
    )
    networks = [path for path in model_paths() if "judge" not in path.name]
    newest = zlib.crc32(b"".join(path.read_bytes() for path in networks))
    sources, *held_out = space.cached(
        f"{kind}-judge-held-out-{newest:08x}", partial(measure, space, kind, True, 0)
    )
    check_features, check_labels = map(torch.from_numpy, held_out)
    judge = train(kind, torch.from_numpy(features), torch.from_numpy(labels), options.epochs)
    calibrate(judge, torch.from_numpy(labels), check_features, check_labels)
    print("Held out, the network alone:")
    report(check_features[:, -CLASSES:], sources, held_out[1])
    for name in ("weights", "leaning", "caution"):
        print(name, getattr(judge, name).detach().numpy().round(2))
    print("With the judge:")
    report(judge(check_features)[0].detach(), sources, held_out[1])
    export(judge, features[:2], model_path(f"{kind}-judge"))


if __name__ == "__main__":
    main()

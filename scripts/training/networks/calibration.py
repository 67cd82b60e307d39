"""Weigh several views of the meter into calibrated odds, fitted on held-out cases."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.meter import FAMILIES, SIGNATURES, family_of
from mcpsearch.methods.tracker.decoding import heads

CLASSES = heads.NO_METER + 1
# The share of each family, then of no meter, that a judge expects. It is kinder to rare meters
# than a pop collection is, since people index the music in which they hope to find them.
PRIOR = np.array([0.4, 0.28, 0.175, 0.04, 0.04, 0.05, 0.005, 0.01])
FAMILY = np.array([*(FAMILIES.index(family_of(name)) for name in SIGNATURES), len(FAMILIES)])
_WRONG_LABELS = 0.003  # the chance of any family by mistake
# A recording counts as this many cases that we made.
REAL_WEIGHT = 5.0
# Not piano: its few held-out pieces are easy, and would make the judge too sure.
REAL = ("gtzan", "songs", "recorded", "hymns")


class Scales(nn.Module):
    """A view is a log probability for each class. Signs of how sure the tracking was set the
    temperature, so that free playing gets a lower confidence."""

    def __init__(self, views: int, signs: int) -> None:
        super().__init__()
        self.register_buffer("usual", torch.zeros(signs))
        self.register_buffer("spread", torch.ones(signs))
        self.register_buffer("prior", torch.from_numpy(np.log(PRIOR[FAMILY])).float())
        self.register_buffer("barred", torch.zeros(CLASSES))
        self.log_weights = nn.Parameter(torch.full((views,), -np.log(views)))
        self.leaning = nn.Parameter(torch.zeros(len(PRIOR)))
        self.caution = nn.Parameter(torch.zeros(signs))

    def forward(self, views: Tensor, signs: Tensor | None = None) -> Tensor:
        """``views`` has shape ``(cases, views, CLASSES)``."""
        evidence = ((views - self.prior) * self.log_weights.exp()[:, None]).sum(1)
        evidence = evidence + self.leaning[FAMILY]
        if signs is not None:
            unusual = ((signs - self.usual) / self.spread).clamp(-3, 3)
            evidence = evidence * (unusual * self.caution).sum(-1, keepdim=True).exp()
        return evidence + self.prior + self.barred

    def fit(
        self, views: Tensor, signs: Tensor | None, sources: np.ndarray, labels: np.ndarray
    ) -> None:
        """Each family's cases are weighted to its prior. One that has no case is ruled out."""
        families = torch.from_numpy(FAMILY[labels])
        is_real = torch.from_numpy(np.isin(sources, REAL))
        weights = torch.where(is_real, REAL_WEIGHT, 1.0)
        totals = families.bincount(weights, len(PRIOR))
        weights *= (torch.from_numpy(PRIOR) / totals.clamp(min=1))[families]
        self.barred.copy_(-30.0 * (totals == 0)[FAMILY])
        if signs is not None:
            self.usual.copy_(signs.mean(0))
            self.spread.copy_(signs.std(0))
        optimizer = torch.optim.Adam(self.parameters(), 0.02)
        for _ in range(400):
            picked = family_log_probabilities(self(views, signs))[range(len(labels)), families]
            loss = -(weights * (picked.exp() + _WRONG_LABELS).log()).sum()
            loss += (self.leaning.square().sum() + 10 * self.caution.square().sum()) / len(labels)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        print("weights", self.log_weights.detach().exp().numpy().round(2))
        for name in ("leaning", "caution"):
            print(name, getattr(self, name).detach().numpy().round(2))
        report(self(views, signs).detach(), sources, labels)


def family_log_probabilities(logits: Tensor) -> Tensor:
    return (logits.softmax(-1) @ torch.eye(len(PRIOR))[FAMILY] + 1e-9).log()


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

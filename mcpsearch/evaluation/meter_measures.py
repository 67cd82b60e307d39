"""How often the meter is right. Labels and answers are signatures; no answer is a wrong one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from mcpsearch.evaluation.perceptual import subjective
from mcpsearch.meter import FAMILIES, Meter, family_of

MIN_CLASS_SIZE = 4  # a smaller family is too noisy for the balanced mean
CONFIDENT = 0.9
NO_ANSWER = "none"
_DUPLE_OR_TRIPLE = {"duple": "duple", "triple": "triple", "compound": "triple", "nine": "triple"}


def family_class(signature: str) -> str:
    """A signature in no family, such as 13/8, is a class of its own."""
    return family_of(signature) or signature


# Each gives a signature's class, or None where the measure leaves that label out.
CLASSIFIERS: dict[str, Callable[[str], str | None]] = {
    "exact": lambda signature: signature,
    "family": family_class,
    "duple_triple": lambda signature: _DUPLE_OR_TRIPLE.get(family_class(signature)),
}


def is_right(measure: str, label: str | None, answer: str | None) -> bool | None:
    """None where the file does not count."""
    classify = CLASSIFIERS[measure]
    if label is None or classify(label) is None:
        return None
    return answer is not None and classify(answer) == classify(label)


def hits(measure: str, labels: Sequence[str | None], answers: Sequence[str | None]) -> list[bool]:
    verdicts = (is_right(measure, *pair) for pair in zip(labels, answers, strict=True))
    return [verdict for verdict in verdicts if verdict is not None]


def meter_measures(
    labels: Sequence[str], answers: Sequence[str | None], confidences: Sequence[float | None]
) -> dict[str, Any]:
    if not labels:
        return {}
    right = {measure: hits(measure, labels, answers) for measure in CLASSIFIERS}
    families = _grouped(list(map(family_class, labels)), right["family"])
    recalls = [fmean(group) for group in families.values() if len(group) >= MIN_CLASS_SIZE]
    sure = [
        hit
        for hit, confidence in zip(right["family"], confidences, strict=True)
        if confidence is not None and confidence >= CONFIDENT
    ]
    return {
        **{measure: fmean(found) for measure, found in right.items() if found},
        **({"balanced": fmean(recalls)} if recalls else {}),
        "recall": _tallies(families),
        "recall_by_meter": _tallies(_grouped(labels, right["exact"])),
        "confusion": _confusion(labels, answers),
        "confident": {"answers": len(sure), "right": fmean(sure) if sure else None},
        "perceptual": {
            name: score._asdict()
            for name, classes in (("four_classes", 4), ("two_classes", 2))
            if (score := subjective(labels, answers, classes=classes))
        },
    }


def in_order(name: str) -> tuple[int, ...]:
    """A key that sorts families, then signatures by family, then ``NO_ANSWER``."""
    if name in FAMILIES:
        return (FAMILIES.index(name),)
    if name == NO_ANSWER:
        return (len(FAMILIES) + 1,)
    meter = Meter.parse(name)
    return ((*FAMILIES, None).index(meter.family), meter.numerator, meter.denominator)


def _grouped(classes: Sequence[str], right: Sequence[bool]) -> dict[str, list[bool]]:
    groups = defaultdict(list)
    for name, hit in zip(classes, right, strict=True):
        groups[name].append(hit)
    return {name: groups[name] for name in sorted(groups, key=in_order)}


def _tallies(groups: dict[str, list[bool]]) -> dict[str, str]:
    return {name: f"{sum(group)}/{len(group)}" for name, group in groups.items()}


def _confusion(labels: Sequence[str], answers: Sequence[str | None]) -> dict[str, dict[str, int]]:
    counts = Counter(zip(labels, (answer or NO_ANSWER for answer in answers), strict=True))
    table: dict[str, dict[str, int]] = {}
    for label, answer in sorted(counts, key=lambda pair: tuple(map(in_order, pair))):
        table.setdefault(label, {})[answer] = counts[label, answer]
    return table

"""Written by scripts/plp/fit.py, from warped scores made of the training splits."""

CUE_WEIGHTS = {
    "salience": 0.34,
    "longest note": 1.06,
    "bass": 0.83,
    "held over": -0.96,
    "suspension": 1.73,
    "leading note": 0.45,
    "phrase end": 1.1,
    "kick": 0.62,
    "last bass note": 3.28,
    "harmony, bar": 0.65,
    "harmony, half bar": 0.95,
    "harmony, quarter bar": 1.4,
}
TRAIT_WEIGHTS = {
    "stress repeats": 4.02,
    "salience repeats": 2.72,
    "harmony repeats": -2.88,
    "downbeat stress": 13.11,
    "lead": 1.88,
    "lead over the half bar": 1.96,
    "seconds": -6.16,
    "seconds squared": -4.08,
    "threes": -0.41,
    "odd": -3.69,
}

"""What an analysis holds. Light to import: the index needs it, and no analyser."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from mcpsearch.meter import family_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Raise when results change enough that an index should offer to analyse its tracks again.
ANALYZER_VERSION = 6


@dataclass(frozen=True)
class Section:
    """A stretch in one meter.

    Attributes
    ----------
    start, end : float
        Seconds from the start of the file.
    meter : str
        Its signature.
    """

    start: float
    end: float
    meter: str


@dataclass(frozen=True)
class Reading:
    """Another way to hear a piece.

    Attributes
    ----------
    meter : str
        Its signature.
    tempo : float
        Its beats a minute.
    confidence : float
        The probability of its family.
    """

    meter: str
    tempo: float
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One piece's meter, tempo and beats, as `analyze` finds them. What is unknown is None.

    Attributes
    ----------
    path : str or None
        As it was given; None for music in memory.
    kind : {"audio", "midi"}
    duration : float
        Seconds.
    method : str
        The method that was used.
    meter : str or None
        The best signature, such as ``"6/8"``. None for silence, speech and free time.
    confidence : float or None
        The probability that its family is right. The methods klapuri and plp give none.
    bar_confidence : float or None
        The probability that the downbeats are right. Only the method auto gives one.
    declared_meter : str or None
        What a MIDI file says of itself.
    probabilities : dict of str to float
        By signature.
    grouping : tuple of int, or None
        The lengths of unequal beats, such as ``(2, 2, 3)``.
    tempo : float or None
        Beats a minute. Of unequal beats, it counts the short one.
    steady : bool or None
        Whether one tempo fits all of the beats.
    runner_up : Reading or None
        The second reading, where it is close.
    swing : float or None
        The ratio of a beat's two halves: 1 is straight, and 2 is triplets.
    pickup : int or None
        The number of beats before the first downbeat.
    beats, downbeats : tuple of float
        Seconds from the start of the file.
    tatums : tuple of float, or None
        The quickest pulse, in seconds, from the methods klapuri and plp.
    sections : tuple of Section
        Just one if the meter never changes.
    mcp : tuple of float, or None
        The 13 bins of `meter_class_profile`.
    nsw, groove : tuple of float, or None
        The vectors that those rankings compare. Only MIDI has ``nsw``.
    note_count : int or None
        MIDI only: the notes read, drums included.
    tags : dict of str to str
        Such as ``title`` and ``artist``.
    warnings : tuple of str
        What was wrong with the file, or with the hints.

    Examples
    --------
    >>> found = mcpsearch.analyze("indexes/demo/music/goat-track.flac")
    >>> found.meter, found.family, found.grouping
    ('7/8', 'seven', (2, 2, 3))
    """

    path: str | None
    kind: str
    duration: float
    method: str = "auto"
    meter: str | None = None
    confidence: float | None = None
    bar_confidence: float | None = None
    declared_meter: str | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    grouping: tuple[int, ...] | None = None
    tempo: float | None = None
    steady: bool | None = None
    runner_up: Reading | None = None
    swing: float | None = None
    pickup: float | None = None
    beats: tuple[float, ...] = field(default=(), repr=False)
    downbeats: tuple[float, ...] = field(default=(), repr=False)
    tatums: tuple[float, ...] | None = field(default=None, repr=False)
    sections: tuple[Section, ...] = ()
    mcp: tuple[float, ...] | None = None
    nsw: tuple[float, ...] | None = field(default=None, repr=False)
    groove: tuple[float, ...] | None = field(default=None, repr=False)
    note_count: int | None = None
    tags: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Of the music itself, so that the index can know it again under other tags or another codec.
    _fingerprint: str | None = field(default=None, repr=False, compare=False)
    # For a song of a cue sheet: the seconds into ``path`` from which its times count.
    _start: float | None = field(default=None, repr=False, compare=False)

    @property
    def family(self) -> str | None:
        """duple, triple, compound, five, seven, nine or eleven; None for any other meter."""
        return family_of(self.meter)

    def plot(self, source: Any = None, rate: float | None = None) -> "Figure":
        """Draw the opening bars with their beats, the tempo, the MCP and the likeliest meters.

        Parameters
        ----------
        source : path, np.ndarray or pretty_midi.PrettyMIDI, optional
            The music to draw under the beats. By default it is read from ``path``, if it is there.
        rate : float, optional
            Samples a second, where ``source`` is an array.

        Returns
        -------
        matplotlib.figure.Figure
            A pyplot figure, which a notebook or ``plt.show()`` displays. `save` writes a file.

        Raises
        ------
        InputError
            If the music cannot be read.

        Examples
        --------
        >>> figure = mcpsearch.analyze("indexes/demo/music/snow-globe.mid").plot()
        >>> figure.get_suptitle()
        'snow-globe.mid: 3/4, 112 beats a minute'
        """
        from mcpsearch.annotations.plot import pyplot_figure

        return pyplot_figure(self, source, rate)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``analyze --json`` prints."""
        record = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self).items()
        }
        del record["_fingerprint"], record["_start"]
        record["sections"] = [asdict(section) for section in self.sections]
        record["runner_up"] = self.runner_up and asdict(self.runner_up)
        for only_where_measured in ("note_count", "tatums", "nsw"):
            if record[only_where_measured] is None:
                del record[only_where_measured]
        return record

"""Groupings, dances, lists of meters, words, totals and orders."""

import pytest

from mcpsearch import Index
from mcpsearch.errors import InputError, UsageError
from mcpsearch.library import internal
from mcpsearch.meter import Meter, binary_mcp
from mcpsearch.result import Section
from tests.library.fakes import analysis

TRACKS = {
    "rachenitsa": ("2+2+3/8", 180, 0.6),
    "kalamatianos": ("3+2+2/8", 150, 0.9),
    "lesnoto": ("3+2+2/8", 70, 0.8),
    "money": ("7/4", 120, 0.99),
    "aksak": ("2+2+2+3/8", 120, 0.99),
    "butterfly": ("9/8", 120, 0.5),
    "take five": ("5/4", 170, 0.9),
    "take five (live)": ("5/4", 200, 0.7),
    "danube": ("3/4", 180, 0.7),
    "moon river": ("3/4", 90, 0.9),
    "sarabande": ("3/4", 50, 0.99),
    "rock": ("4/4", 120, 0.9),
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    tracks = []
    for name, (typed, tempo, sure) in TRACKS.items():
        meter = Meter.parse(typed)
        fields = {"grouping": meter.grouping, "tempo": tempo, "mcp": binary_mcp(meter)}
        tracks.append(analysis(f"/{name}.mp3", str(meter), sure, tags={"title": name}, **fields))
    bridge = (Section(0, 60, "4/4"), Section(60, 100, "5/4"))
    tracks.append(analysis("/bridge.mp3", sections=bridge, tags={"title": "bridge"}))
    with Index(tmp_path_factory.mktemp("index")) as index:
        internal.put(index, tracks)
        yield index


def titles(tracks):
    return [track.title for track in tracks]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("2+2+3/8", {"rachenitsa"}),
        ("3+2+2/16", {"kalamatianos", "lesnoto"}),
        ("slip jig", {"butterfly"}),
        ("karsilama", {"aksak"}),
        ("lesnoto", {"lesnoto"}),
        ("waltz", {"danube", "moon river"}),
        ("Viennese waltz", {"danube"}),
        ("5/4,2+2+3/8", {"take five", "take five (live)", "bridge", "rachenitsa"}),
        ("odd", {*list(TRACKS)[:5], "take five", "take five (live)", "bridge"}),
    ],
)
def test_matches_come_first_and_are_counted(index, query, expected):
    hits, matches = index.search(query, k=100), index.search(query, k=None)
    assert set(titles(matches)) == expected
    assert matches == hits[: len(expected)] == index.search(query, k=100, strict=True)
    assert [hit.match is not None for hit in hits] == [hit in matches for hit in hits]
    assert index.search(query, k=1).total == hits.total == len(expected)
    assert set(titles(index.tracks(in_meter=query))) - {"sarabande"} == expected - {"bridge"}


def test_other_groupings_of_the_signature_follow_the_matches(index):
    assert titles(index.search("2+2+3/8", k=3)) == ["rachenitsa", "kalamatianos", "lesnoto"]


def test_waltz_as_a_meter_is_still_any_three_four(index):
    assert index.search(meter="waltz") == index.search(meter="3/4")


def test_by_mcp_nine_finds_both_kinds_and_triple_any_three_beats(index):
    nines, threes = (index.search(family, by="mcp") for family in ("nine", "triple"))
    assert {hit.title for hit in nines if hit.score == 1} == {"aksak", "butterfly"}
    assert {h.title for h in threes if h.score == 1} == {"butterfly", *list(TRACKS)[8:11]}


def test_a_meters_matches_are_sorted_and_then_cut(index):
    assert titles(index.search("seven", sort="tempo", k=2)) == ["lesnoto", "money"]
    hits = index.search("seven", sort="tempo", descending=True, max_tempo=160)
    assert (titles(hits), hits.total) == (["kalamatianos", "money", "lesnoto"], 3)


def test_an_examples_best_are_cut_and_then_sorted(index):
    hits = index.search(like="danube", k=2, sort="tempo")
    assert (titles(hits), hits.total) == (["sarabande", "moon river"], len(TRACKS))
    assert index.search(like="danube", k=1, strict=True).total == 2
    assert len(index.search(like="danube", k=None)) == len(TRACKS)


def test_words_name_an_example(index):
    expected = index.search(like="/take five.mp3")
    assert index.search(like="Take  FIVE") == index.search("take five") == expected
    assert index.search(like="five live")[0].title == "take five"
    with pytest.raises(UsageError, match=r"2 tracks fit 'take'.*/take five \(live\).mp3"):
        index.search(like="take")
    with pytest.raises(InputError, match="no such file, and no track"):
        index.search(like="take six")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"query": "3/5"}, "^'3/5' is not a meter"),
        ({"query": "bossa"}, "no file or track is called 'bossa'"),
        ({"query": ""}, "is not a meter"),
        ({"query": "7/8", "meter": "7/8"}, "exactly one"),
        ({"query": "7/8", "by": "groove"}, "only an example"),
        ({"query": "7/8", "sort": "luck"}, "score, path"),
        ({"like": "rock", "tempo": 5}, "10 to 600"),
    ],
)
def test_a_bad_question_says_what_to_do(index, arguments, advice):
    with pytest.raises(UsageError, match=advice):
        index.search(**arguments)

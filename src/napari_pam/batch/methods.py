"""A run as a paragraph for a paper, from what its steps say of themselves."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

from ..engine import Json, Settings, parse_settings

CITATION = (
    'Deng, Ben Ayed and Sun, "A Preconditioned Alternating Minimization Framework for Nonconvex '
    'and Half Quadratic Optimization"'
)


def methods_text(runs: Sequence[Json], edited: bool) -> str:
    """`runs` are the settings of each channel or layer, and `edited` says if labels were."""
    chains = [parse_settings(run).chain for run in runs]
    sentences = [
        f"Images were processed{' in 3D' * ('Z' in runs[0]['axes'])} with napari-pam "
        f"{version('napari-pam')}, whose solver is that of {CITATION}."
    ]
    for links in zip(*chains, strict=True):
        sentences += _sentences(links)
    last = chains[0][-1]
    for other in last.inside:
        where = f" of channel {other.channel.index + 1}" if other.channel else ""
        sentences.append(f"Within each label, the {other.finds}{where} were counted as follows.")
        sentences += (sentence for link in other.chain for sentence in _sentences([link]))
    return " ".join(sentences + ["The labels were then corrected by hand."] * edited)


def _sentences(runs: Sequence[Settings]) -> Iterator[str]:
    """What all channels share is said once. The rest names its channels, counted from 1."""
    channels = [steps for run in runs for steps in run.recipe().channels]
    said: dict[str, list[int]] = {}
    places: dict[type, int] = {}  # the latest at which each kind of step stands
    kinds = {}
    for channel, steps in enumerate(channels, 1):
        for place, step in enumerate(steps):
            said.setdefault(sentence := step.describe(), []).append(channel)
            kinds[sentence], places[type(step)] = type(step), max(place, places.get(type(step), 0))
    for sentence in sorted(filter(None, said), key=lambda sentence: places[kinds[sentence]]):
        own = said[sentence]
        where = f"Channel {' and '.join(map(str, own))}: " * (len(own) < len(channels))
        yield where + sentence
    yield from dict.fromkeys(run.measuring.describe() for run in runs if run.measuring)

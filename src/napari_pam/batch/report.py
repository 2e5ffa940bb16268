"""A folder's report: one HTML file that needs no other, runs no script, and can be read back."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from html import escape, unescape

from ..engine import Json
from ..io.text import printable
from .entries import FLAGS, Entry, Flagged

HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="generator" content="napari-pam">
"""
STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 1.5em; color: #222; background: #fff }
p, pre { max-width: 60em; white-space: pre-wrap; overflow-wrap: anywhere }
section { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)) }
article { border: 1px solid #ccc; border-radius: 6px; padding: .7em; font-size: 13px;
  content-visibility: auto; contain-intrinsic-size: auto 300px auto 360px }
article p { margin: .4em 0 } h3 { margin: 0; overflow-wrap: anywhere } img { width: 100% }
mark { background: #a32020; color: #fff; border-radius: 3px; padding: 0 .4em; white-space: nowrap }
small, summary { color: #555 }
"""
#: Longer text in the settings, such as a network's weights or a bead's pixels, is cut.
LONGEST = 200
_PICTURE = '<img alt="" loading="lazy" src="data:image/jpeg;base64,'
_DATA = '<script type="application/json">'


def page(title: str, cards: Sequence[Flagged], settings: Json) -> Iterator[str]:
    """`settings` are those of the last entry that has any."""
    yield HEAD
    yield '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    yield "img-src data:; style-src 'unsafe-inline'\">\n"
    yield f"<title>{_text(title)}</title><style>{STYLE}</style>\n<h1>{_text(title)}</h1>\n"
    tally = Counter(flag for _, own in cards for flag in own)
    parts = [f"{len(cards):,} image{'s' * (len(cards) > 1)}"]
    parts += [f"{tally[flag]:,} {flag}" for flag in FLAGS if tally[flag]]
    yield f'<p>{", ".join(parts)}. <a href="#methods">Methods and settings</a></p>\n'

    for heading, flagged in ("Check these first", True), ("Nothing was flagged in these", False):
        if own := [_card(*card) for card in cards if bool(card[1]) == flagged]:
            yield from (f"<h2>{heading}</h2>\n<section>\n", *own, "</section>\n")

    yield '<h2 id="methods">Methods and settings</h2>\n'
    done = [entry for entry, _ in reversed(cards) if entry.settings_id]
    if done and settings:
        scope = "These were the same for every image."
        if len({entry.settings_id for entry in done}) > 1:
            scope = f"These are of {_text(done[0].file)}. The others differ: see their own methods."
        listing = re.sub(rf'([^"\n]{{{LONGEST}}})[^"\n]+', r"\1…", json.dumps(settings, indent=1))
        yield f"<p>{scope} Each result's file holds its settings in full.</p>\n"
        yield f"<p>{_text(done[0].methods)}</p>\n<pre>{escape(listing, quote=False)}</pre>\n"

    # For the next run, which takes the two long fields from the cards.
    data = json.dumps([asdict(entry) | {"picture": "", "methods": ""} for entry, _ in cards])
    yield _DATA + data.replace("<", r"\u003c") + "</script>\n"


def entries_in(text: str) -> list[Entry]:
    """Those that `page` wrote. A page that was changed since may give none."""

    def entry(row: Json, card: str) -> Entry:
        picture = card.partition(_PICTURE)[2].partition('"')[0]
        methods = card.partition("</summary>")[2].partition("</details>")[0]
        return Entry(**{**row, "picture": picture, "methods": unescape(methods)})

    body, _, data = text.rpartition(_DATA)
    try:
        rows, cards = json.loads(data.partition("</script>")[0]), body.split("<article>")[1:]
        return [entry(row, card) for row, card in zip(rows, cards, strict=True)]
    except (ValueError, TypeError):
        return []


def _card(entry: Entry, flags: list[str]) -> str:
    picture = f'{_PICTURE}{entry.picture}">' * bool(entry.picture)
    lines = [
        " ".join(f"<mark>{flag}</mark>" for flag in flags),
        _text(entry.counted) + f" <small>{_text(entry.caption)}</small>" * bool(entry.caption),
        *map(_text, [entry.failure, *entry.notes]),
    ]
    body = "".join(f"<p>{line.strip()}</p>" for line in lines if line)
    if entry.methods:
        body += f"<details><summary>Methods</summary>{_text(entry.methods)}</details>"
    return f"<article>{picture}<h3>{_text(entry.file)}</h3>{body}</article>\n"


def _text(text: str) -> str:
    return escape(printable(text))

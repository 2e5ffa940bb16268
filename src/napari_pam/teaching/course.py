"""The course of teaching: a first look, learning, a test on what was kept back, and the rest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
import torch

from ..core.progress import Report
from ..core.stack import Stack
from ..nn import Runner
from ..steps.classical.steps import SIGNS
from ..steps.outlines.appearance import Appearance
from ..steps.outlines.survey import stain_of
from ..steps.outlines.taught import Network, Teaching, weights_of
from ..tasks.segment.plan import plan_segment
from ..tasks.segment.settings import OutlineChannel
from .fitting import Fitter, batch, blend, losses
from .lessons import Lesson
from .scoring import Outlined, score
from .targets import TARGETS, Example
from .unet import UNet
from .views import Viewer

#: The steps in all, and those before the test. The rate falls from RATE to 0 over all of them.
STEPS, BEFORE_TEST, RATE, WARM_UP = 320, 220, 1.5e-3, 10
#: The crops in a batch, and their side.
BATCH = 7, 80
#: The views of planes that are made for each of the two parts.
VIEWS = 200
#: The result is a blend of the untaught and the fitted weights. Of these shares of the untaught
#: ones, the largest is taken that loses at most LEEWAY of what teaching has gained.
KEPT, LEEWAY = (1.0, 0.85, 0.6, 0.4, 0.2, 0.0), 0.25
#: If no mistakes are mended, the outlines must gain this in intersection over union.
REDRAWN = 0.15
#: The blends are compared on so many lessons.
CHECKED = 3
#: If the untaught network reaches this F1, each image goes on finding its own stain: one that is
#: fitted to a few corrected objects may not suit other images.
GOOD = 0.7


@dataclass(frozen=True)
class Course:
    lessons: Sequence[Lesson]
    start: str | Network
    cells: bool
    seed: int
    threads: int
    report: Report

    def run(self) -> Network:
        with _torch_threads(self.threads):
            return self._run(np.random.default_rng(self.seed))

    def _run(self, rng: np.random.Generator) -> Network:
        start, untaught = weights_of(self.start), self._outlined(self.start, self.lessons)
        lessons = [*map(_resized, self.lessons, untaught)]
        shown, tested = zip(*(lesson.split() for lesson in lessons), strict=True)
        # The better it does already, the more its answers count where nothing is corrected.
        known = score(lessons, untaught).f1
        fitter = Fitter(UNet.of(start), decay=0, memory=0.8)
        viewer = Viewer(Runner(start), self._appearance(lessons), self.cells, max(known**4, 0.05))
        viewer = self._with_polarity(viewer, lessons, fitter.model)
        base = self.start if isinstance(self.start, str) else self.start.teaching.base
        objects, before = sum(lesson.count for lesson in lessons), score(tested, untaught)
        teaching = Teaching(base, self._method, viewer.appearance, objects, before, before)
        if len(lessons[0].colours) > 1 and known < GOOD:
            teaching = replace(teaching, fixed_stain=True)
        elif len(lessons[0].colours) > 1:  # each lesson is seen in the stain that it had untaught
            seen = [x.appearance for x in untaught]
            polarity, size = mode(x.polarity for x in seen), viewer.appearance.size
            usual = Appearance(polarity, size, seen[0].stain)
            fixed = isinstance(self.start, Network) and self.start.teaching.fixed_stain
            teaching = replace(teaching, appearance=usual, fixed_stain=fixed)
            viewer = replace(viewer, appearance=replace(usual, polarity="bright"))
            lessons = [replace(x, stain=own.signed) for x, own in zip(lessons, seen, strict=True)]
            shown = tuple(lesson.split()[0] for lesson in lessons)

        self._learn(fitter, self._views(viewer, shown, VIEWS, rng), range(BEFORE_TEST), rng)
        tested = tuple(lesson for lesson in tested if lesson.count)
        after = score(tested, self._outlined(self._result(fitter, teaching, shown), tested))
        examples = self._views(viewer, lessons, VIEWS, rng)
        self._learn(fitter, examples, range(BEFORE_TEST, STEPS), rng)
        return self._result(fitter, replace(teaching, after=after), lessons)

    def _result(self, fitter: Fitter, teaching: Teaching, lessons: Sequence[Lesson]) -> Network:
        """The weights nearest to the first ones that still follow the corrections.

        Going part of the way back does better on other images (Wortsman et al. 2022).
        """
        fitted, start, some = fitter.weights(), weights_of(self.start), lessons[:CHECKED]
        networks = [Network.of(blend(fitted, start, kept), teaching) for kept in KEPT]
        scores = [score(some, self._outlined(network, some)) for network in networks]
        merits = [x.f1 for x in scores]
        if scores[0].mistakes - min(x.mistakes for x in scores) <= 1:  # which may be chance
            merits = [x.overlap for x in scores]
            if max(merits) - merits[0] < REDRAWN:
                return networks[0]
        enough = max(merits) - LEEWAY * (max(merits) - merits[0])
        return next(x for x, merit in zip(networks, merits, strict=True) if merit >= enough)

    @property
    def _method(self) -> str:
        return "cells" if self.cells else "objects"

    def _learn(
        self, fitter: Fitter, examples: list[Example], steps: range, rng: np.random.Generator
    ) -> None:
        for step in steps:
            rate = RATE * min((step + 1) / WARM_UP, 1 - step / STEPS)
            errors = fitter.step(step + 1, rate, *batch(rng, examples, *BATCH))
            self.report((step + 1) / STEPS, step + 1, float(errors.sum()))

    def _views(
        self, viewer: Viewer, lessons: Sequence[Lesson], count: int, rng: np.random.Generator
    ) -> list[Example]:
        """A lesson with more objects gets more of them, though not in proportion."""
        shares = np.array([(lesson.count + 1) ** 0.25 for lesson in lessons])
        if len(lessons[0].labels) > 1:  # a view of a volume offers several planes
            count //= 3
        examples = []
        for lesson, share in zip(lessons, shares / shares.sum(), strict=True):
            for example in viewer.views(lesson, int(np.ceil(share * count)), rng):
                self._check()
                examples.append(example)
        return examples

    def _appearance(self, lessons: Sequence[Lesson]) -> Appearance:
        """The size of the objects, and the stain in which they are bright."""
        size = np.median([lesson.size for lesson in lessons if lesson.size])
        objects, rest = [], []
        for lesson in lessons:
            some = slice(None, None, lesson.labels.size >> 18 | 1)
            labels, colours = lesson.labels.flat[some], [x.flat[some] for x in lesson.colours]
            objects.append(np.compress(labels > 0, colours, axis=1))
            rest.append(np.compress(labels == 0, colours, axis=1))
        grey = (1 / len(objects[0]),) * len(objects[0])
        stain = None if self.cells else stain_of(np.hstack(objects), np.hstack(rest))
        sign = -1 if stain and sum(stain) < 0 else 1
        stain = stain and tuple(sign * weight for weight in stain)
        return Appearance("bright", float(f"{size:.3g}"), stain or grey)

    def _with_polarity(self, viewer: Viewer, lessons: Sequence[Lesson], model: UNet) -> Viewer:
        """The one in which the network has less to learn."""

        def loss(candidate: Viewer) -> float:
            rng = np.random.default_rng(self.seed)
            examples = self._views(replace(candidate, trust=0), lessons, 16, rng)
            planes, conditions = batch(rng, examples, 24, BATCH[1])
            with torch.no_grad():
                answer = model(planes[:, :-TARGETS], conditions)
            return float(losses(answer, planes[:, -TARGETS:])[:3].sum())

        appearances = (replace(viewer.appearance, polarity=polarity) for polarity in SIGNS)
        return min((replace(viewer, appearance=seen) for seen in appearances), key=loss)

    def _outlined(self, network: str | Network, lessons: Sequence[Lesson]) -> list[Outlined]:
        """What `segment` makes of each lesson."""
        found, threads, check = [], self.threads, self._check
        for lesson in lessons:
            stack = Stack.of(lesson.colours, "SZYX", lesson.steps)
            plan = plan_segment(stack, check, labels=self._method, network=network, threads=threads)
            (channel,) = (settings := plan(1.0)).channels
            assert isinstance(channel, OutlineChannel)
            labels = settings.run(stack, threads, lambda _: check()).labels
            found.append(Outlined(np.asarray(labels), channel.appearance))
        return found

    def _check(self) -> None:
        self.report(0.0, None, None)


def _resized(lesson: Lesson, seen: Outlined) -> Lesson:
    """With the size at which the network sees its objects best, as far as the labels allow that.

    It prefers a closer look at thin and branched cells.
    """
    size = lesson.size
    return replace(lesson, size=size and min(max(seen.appearance.size, size / 1.8), 1.2 * size))


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    """Leave Torch's threads and random numbers as the caller has them."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(before)

"""A counterpart of every numbered figure in the four source papers, made with the public functions alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import filippov as fp
from filippov.atlas import bhattacharyya, jana_ray, krivan, planes, roy
from filippov.atlas.plate import Chapter

CHAPTERS = (planes.chapter, krivan.chapter, jana_ray.chapter, bhattacharyya.chapter, roy.chapter)


def select(names: Sequence[str]) -> list[Chapter]:
    """The chapters, with only the papers and plates named, if any are."""
    known = [name for chapter in CHAPTERS for name in (chapter.key, *(p.name for p in chapter.plates))]
    for name in names:
        if name not in known:
            papers = ", ".join(chapter.key for chapter in CHAPTERS)
            raise fp.InputError(
                f"the atlas has no {name!r}; name one of {papers}, or a figure such as roy-03"
            )
    chosen = (
        replace(chapter, plates=[p for p in chapter.plates if not names or {chapter.key, p.name} & {*names}])
        for chapter in CHAPTERS
    )
    return [chapter for chapter in chosen if chapter.plates]

"""The page that shows the atlas."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from filippov.atlas.plate import Chapter

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Atlas of four papers on prey refuges</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
figure { margin: 3rem 0; }
img { display: block; max-width: 100%; margin: 0 auto 0.5rem; }
</style>
<h1>Atlas of four papers on prey refuges</h1>
<p>Each figure is computed by <code>filippov atlas</code> from a paper's equations, as the counterpart of
that paper's figure of the same number. Parameters that a caption does not name have the model's default
values, which <code>filippov check MODEL</code> prints.</p>"""
_PIXELS_AN_INCH = 128


def index_page(chapters: Sequence[Chapter], with_pdf: bool) -> str:
    lines = [_HEAD]
    for chapter in chapters:
        lines.append(f"<h2>{escape(chapter.citation)}</h2>")
        for plate in chapter.plates:
            caption = escape(plate.caption)
            width = round(plate.size[0] * _PIXELS_AN_INCH)
            chosen = f" <em>Our choice:</em> {escape(plate.chosen)}" if plate.chosen else ""
            pdf = f' <a href="{plate.name}.pdf">PDF</a>' if with_pdf else ""
            lines += [
                f'<figure id="{plate.name}"><img src="{plate.name}.png" width="{width}" alt="{caption}">',
                f"<figcaption><b>{plate.title}.</b> {caption}{chosen}{pdf}</figcaption></figure>",
            ]
    return "\n".join([*lines, "</html>", ""])

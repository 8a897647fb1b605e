"""Typesets the manual's formulas as SVG while it is built, so a reader needs no script or font.

pymdownx.arithmatex marks the formulas. One that cannot be typeset gives a warning, which fails a
strict build.
"""

import html
import logging
import re
from functools import cache
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import ziamath
from ziamath.tex import tex2mml

log = logging.getLogger("mkdocs.hooks.maths")
ziamath.config.svg2 = False  # Otherwise the glyphs have ids, which a page would repeat.
ziamath.config.precision = 1

SIZE = 40  # Of the font in the SVG's own units.
SCALE = 1.12 / SIZE  # To em. A serif font looks smaller than the text around it.
MARKED = re.compile(
    r'<(span|div) class="arithmatex( output)?">(?:\\[(\[])?(.*?)(?:\\[)\]])?</\1>', re.S
)

# What MathJax reads and ziamath does not, and how to say the same to it.
RESPELLINGS = [
    (r"\\(?:mathbin|mathrel|mathop)(?![a-zA-Z])", ""),
    (r"\\sqcup(?:\\!)+\\sqcup", "⧢"),
    (r"\\[lr]vert(?![a-zA-Z])", "|"),
    (r"\\[bB]igg?[lr]?(?=\\)", ""),
    (r"(\\math(?:bb|bf|cal|rm|sf|tt)) +(\w)", r"\1{\2}"),
]


def mathml(tex: str, inline: bool) -> ElementTree.Element:
    for pattern, replacement in RESPELLINGS:
        tex = re.sub(pattern, replacement, tex)
    text = tex2mml(tex, inline=inline)
    tree = ElementTree.fromstring(re.sub(r"&(?!#?\w+;)", "&amp;", text))
    for node in tree.iter():
        tag = node.tag.rpartition("}")[2]
        if tag == "mtext":
            node.text = re.sub(r"\\([&%#_$])", r"\1", node.text or "")
        # The converter passes on what it does not know, and ziamath would draw its name or nothing.
        if re.search(r"\\[a-zA-Z]", node.text or "") or (tag, node.text) == ("mi", "&"):
            raise ValueError(f"{node.text} is not known here")
        if tag in ("mi", "mn", "mo") and len(node):
            raise ValueError("a part of it would be left out")
        space(node, inline)
    return tree


def space(node: ElementTree.Element, inline: bool) -> None:
    """Sets the sizes and gaps that TeX would, where ziamath's own differ."""
    if inline:
        node.set("displaystyle", "false")
    if node.text in ("∫", "∑", "∏"):
        node.set("stretchy", "false")
    if node.tag.endswith("mtable"):
        node.set("rowspacing", "0.6em")
    if node.text == "⧢":
        node.tag = "mo"
        node.attrib |= {"lspace": "0.22em", "rspace": "0.22em"}
    for before, after in pairwise(node):
        if after.text == "−" and before.text in ("(", "[", "=", ",", "≤", "≥", "≈"):
            after.set("form", "prefix")


@cache
def typeset(tex: str, inline: bool) -> str:
    """An SVG that takes the size and the colour of the text, and stands on its baseline."""
    svg = ziamath.Math(mathml(tex, inline), size=SIZE).svgxml()
    _, top, width, height = (SCALE * float(x) for x in svg.attrib["viewBox"].split())
    svg.attrib |= {
        "width": f"{width:.3f}em",
        "height": f"{height:.3f}em",
        "style": f"vertical-align: {-top - height:.3f}em",
        "fill": "currentColor",
        "role": "img",
        "aria-label": tex,
    }
    return ElementTree.tostring(svg, encoding="unicode").replace('"black"', '"currentColor"')


def untypeset(headings: Any) -> None:
    """The table of contents is plain text, so there a formula only loses its marks."""
    for heading in headings:
        heading.title = re.sub(r"\\[()]", "", heading.title)
        untypeset(heading.children)


def on_page_content(content: str, *, page: Any, **_: Any) -> str:
    def replace(found: re.Match[str]) -> str:
        tag, tex = found[1], html.unescape(found[3]).strip()
        try:
            return f'<{tag} class="maths{found[2] or ""}">{typeset(tex, tag == "span")}</{tag}>'
        except Exception as error:  # The two libraries share no class of errors.
            log.warning("%s: cannot typeset %s: %r", page.file.src_uri, tex, error)
            return found[0]

    untypeset(page.toc)
    return MARKED.sub(replace, content)

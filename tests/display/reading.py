"""What a browser would make of a result's HTML."""

import re
from html.parser import HTMLParser

TAGS = {"div", "span", "b", "i", "sub", "sup", "table", "thead", "tbody", "tr", "th", "td"}


class Page(HTMLParser):
    """Its text and its rows. It is sound HTML, with no script or colour, that MathJax skips."""

    def __init__(self, result):
        super().__init__()
        self.html, self.text, self.rows, self._open = result._repr_html_(), "", [], []
        self.feed(self.html)
        assert not self._open

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        assert tag in TAGS and given.keys() <= {"style", "class"}
        assert not re.search(r"color:(?!inherit)|background:(?!none)|#", given.get("style", ""))
        if not self._open:
            assert {"tex2jax_ignore", "mathjax_ignore"} <= set(given["class"].split())
        self._open.append(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        assert self._open
        data = re.sub(r"\s", " ", data.replace("−", "-"))
        self.text += data
        if {"td", "th"} & set(self._open):
            self.rows[-1][-1] += data

    def row(self, label):
        (found,) = (cells[1:] for cells in self.rows if cells[0] == label)
        return found

    def figures(self, label):
        found = re.findall(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?", " ".join(self.row(label)))
        return [float(x.replace(",", "")) for x in found]

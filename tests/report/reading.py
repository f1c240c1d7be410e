"""A report's charts, tables and findings, read back from its HTML."""

import html
import json
import re

import pandas as pd


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Page:
    def __init__(self, path, markup=None):
        self.path = path
        self.markup = markup or path.read_text("utf-8").split("<main>")[1].split("</main>")[0]
        self.text = words(re.sub(r"<script.*?</script>", "", self.markup))
        self.sections = re.findall(r"<h2>(.*?)</h2>", self.markup)
        charts = re.findall(
            r'aria-label="([^"]*)".*\n\s*<script type="application/json">(.*)</script>', self.markup
        )
        self.charts = {html.unescape(title): json.loads(figure) for title, figure in charts}

    def of(self, variant):
        (own,) = re.findall(rf'data-variant="{variant}"(.*?)</article>', self.markup, re.S)
        return Page(self.path, own)

    @property
    def findings(self):
        rows = re.findall(r'<div class="\w*">\n\s*<span><b>(.*?)</div>', self.markup, re.S)
        return pd.DataFrame(
            [[words(cell) for cell in row.split("</span>")[:4]] for row in rows],
            columns=["what", "place", "when", "fix"],
        )

    def table(self, title):
        """With the numbers that it sorts by, in which a share is a percentage."""
        (markup,) = re.findall(rf"<summary><h3>{title}</h3>(.*?)</table>", self.markup, re.S)
        rows = [
            [
                float(value[1]) if (value := re.search(r'data-value="(.*?)"', tag)) else words(text)
                for tag, text in re.findall(r"<td(.*?)>(.*?)</td>", row)
            ]
            for row in re.findall(r"<tr><td.*</tr>", markup)
        ]
        return pd.DataFrame(rows, columns=re.findall(r"<button><span>(.*?)</span>", markup))

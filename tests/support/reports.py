"""Read a report's figures and tables without a browser."""

import json
import re
from html import unescape


def figures(html):
    """Plotly's JSON, by caption."""
    found = re.findall(r'<figcaption>(.*?)</figcaption>.*?"application/json">(.*?)</script>', html)
    return {unescape(caption): json.loads(data) for caption, data in found}


def table(html, caption):
    """The rows, each by header."""
    body = re.search(rf"<caption>{re.escape(caption)}</caption>(.*?)</table>", html, re.S)[1]
    headers, *rows = (
        [unescape(cell) for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row)]
        for row in re.findall(r"<tr>(.*?)</tr>", body)
    )
    return [dict(zip(headers, row, strict=True)) for row in rows]

"""Stored documents to alter, and the parts of the reports made from them."""

import json
import re
from html import unescape

from bandkit.reports.fit.html import fit_page


def read(folder):
    return json.loads((folder / "result.json").read_text())


def section_of(html, title):
    """As a wide screen shows it."""
    html = re.sub('<svg class="for-narrow".*?</svg>', "", html)
    return re.search(f"<h2>{title}</h2>(.*?)</section>", html, re.DOTALL)[1]


def drawn(document, title):
    return section_of(fit_page(document).html(), title)


def said(document, title):
    return unescape(drawn(document, title))

"""MkDocs hooks: the README and the changelog become pages, and formulas become MathML."""

import html
import importlib.util
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    for source, page in [("README.md", "index.md"), ("CHANGELOG.md", "changelog.md")]:
        text = (ROOT / source).read_text("utf-8")
        text = text.replace("](docs/", "](").replace("](CHANGELOG.md", "](changelog.md")
        files.append(File.generated(config, page, content=text))
    # Without a font made for formulas, browsers misplace or drop accents such as a mean's bar.
    font = Path(importlib.util.find_spec("ziamath").origin).parent / "fonts/STIXTwoMath-Regular.ttf"
    files.append(File.generated(config, "assets/math.ttf", abs_src_path=str(font)))
    return files


def on_page_content(content, **_):
    """Browsers draw MathML themselves, so the site needs no script for formulas."""

    def as_mathml(found):
        display = "block" if found[1] == "div" else "inline"
        mathml = convert(html.unescape(found[2]), display=display)
        # A macron is too short to be seen as a bar.
        return mathml.replace('<mo stretchy="true">&#x000AF;', '<mo stretchy="false">&#x203E;')

    return _FORMULA.sub(as_mathml, content)

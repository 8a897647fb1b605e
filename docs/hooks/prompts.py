"""Marks a block of Python that has prompts as a console's, so its output is not taken for code."""

import re
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"^```python(?=\n>>> )", "```pycon", markdown, flags=re.MULTILINE)

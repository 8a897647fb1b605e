"""Makes a page of each notebook, from the outputs that it was saved with. Nothing is run.

A link is written as GitHub needs it, such as `../notebooks/name.ipynb`, and here leads to the page.
"""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def shown(output: dict[str, Any], figures: dict[str, bytes], stem: str) -> str:
    """The richest form of an output, as Markdown. A figure is added to `figures`."""
    if output["output_type"] == "error":
        raise PluginError(f"{stem}.ipynb was saved with a {output['ename']}. Run it again.")
    forms = output["data"] if "data" in output else {"text/plain": output["text"]}
    data = {kind: "".join(lines) for kind, lines in forms.items()}
    if "image/png" in data:
        name = f"{stem}-{len(figures) + 1}.png"
        figures[name] = base64.b64decode(data["image/png"])
        return f"![The figure that the code above draws]({name})"
    if "text/html" in data:
        return f'<div class="output">\n{data["text/html"]}\n</div>'
    if "text/markdown" in data:
        return data["text/markdown"]
    if "text/latex" in data:
        return fenced(data["text/latex"].strip().strip("$"), "{.math .output}")
    text = data.get("text/plain")  # A progress bar that has gone leaves none.
    return fenced(text, "{.text .output}") if text else ""


def blocks(notebook: Path, figures: dict[str, bytes]) -> Iterator[str]:
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            yield re.sub(r"(\]\([\w-]+)\.ipynb", r"\1.md", source).replace("](../docs/", "](../")
        elif cell["cell_type"] == "code":
            yield fenced(source, "python")
            yield from (shown(output, figures, notebook.stem) for output in cell["outputs"])


def on_files(files: Files, *, config: Any) -> Files:
    for notebook in sorted(NOTEBOOKS.glob("*.ipynb")):
        figures: dict[str, bytes] = {}
        title, _, rest = "\n\n".join(blocks(notebook, figures)).partition("\n")
        page = f"{title}\n\n[Download this notebook]({notebook.name}){{download}}\n{rest}\n"
        made = {f"{notebook.stem}.md": page, notebook.name: notebook.read_bytes(), **figures}
        for name, content in made.items():
            file = File(f"notebooks/{name}", None, config.site_dir, config.use_directory_urls)
            file.content_bytes = content.encode() if isinstance(content, str) else content
            files.append(file)
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\(\.\./((?:\.\./)*notebooks/[\w-]+)\.ipynb", r"](\1.md", markdown)

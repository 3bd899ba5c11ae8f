"""Writes docs/guides from the examples, by running them: `make guides`.

An example is a guide if it has lines `# %%`. Its docstring is the title and the introduction, and
the comment after each such line is Markdown. The code follows with what it printed, and a picture
takes the place of each `with panels(...)`.
"""

import ast
import contextlib
import io
import re
import sys
import textwrap
import zlib
from pathlib import Path
from unittest import mock

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.with_name("examples")
PROSE = re.compile(r"^# %%\n((?:#.*\n)+)", re.M)
DRAWING = re.compile(r"^(with panels\(.*\n(?:    .*\n)+)", re.M)
PLUMBING = re.compile(r"^(?:from _picture |out = ).*\n", re.M)


def guided_examples() -> list[Path]:
    return [path for path in sorted(EXAMPLES.glob("*.py")) if PROSE.search(path.read_text("utf-8"))]


def printed_by(code: str, names: dict[str, object]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def listing(code: str, names: dict[str, object]) -> list[str]:
    if not code.strip():
        return []
    lines = [textwrap.fill(line, 80) for line in printed_by(code, names).splitlines()]
    output = ["\n".join(["```text", *lines, "```"])] if lines else []
    return [f"```python\n{code.strip()}\n```", *output]


def picture(code: str, names: dict[str, object]) -> str:
    name = Path(printed_by(code, names).removeprefix("Saved ").strip()).name
    return f"![The picture that the script saves as {name}]({name})"


def guide(example: Path, pictures: Path) -> str:
    """The page of an example. Its pictures are saved in that folder."""
    source = example.read_text("utf-8")
    docstring = ast.parse(source).body[0]
    head, *cells = PROSE.split(source.split("\n", docstring.end_lineno)[-1])
    # The checksum lets a test see a change in the drawing, which the page does not show.
    checksum = zlib.crc32(source.encode())
    page = [
        f"<!-- `make guides` writes this page from examples/{example.name} ({checksum:08x}). -->",
        f"# {docstring.value.value.strip()}",
    ]
    # The listings never see the names that draw, so they work as they stand.
    names, drawing_names = {}, {}
    command = [str(example), "--out", str(pictures)]
    with mock.patch.multiple(sys, argv=command, path=[str(EXAMPLES), *sys.path]):
        exec("".join(PLUMBING.findall(head)), drawing_names)
        cells[1] = f"{PLUMBING.sub('', head).strip()}\n\n{cells[1]}"
        for prose, code in zip(cells[::2], cells[1::2], strict=True):
            page.append(re.sub(r"^# ?", "", prose, flags=re.M).strip())
            for part in DRAWING.split(code):
                if DRAWING.match(part):
                    page.append(picture(part, names | drawing_names))
                else:
                    page += listing(part, names)
    link = f"[examples/{example.name}](../../examples/{example.name})"
    return "\n\n".join([*page, f"The whole script, with its drawing, is {link}.\n"])


if __name__ == "__main__":
    for path in guided_examples():
        text = guide(path, DOCS / "guides")
        (DOCS / "guides" / f"{path.stem}.md").write_text(text, "utf-8")

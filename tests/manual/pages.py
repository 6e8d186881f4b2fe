"""The examples in the manual's pages, and a way to run them.

A page that begins with `<!-- tested -->` is run from top to bottom in an empty folder. Its `sh` and `python`
blocks are executed, unless `<!-- not run -->` stands before one, and a block with a `title="FILE"` is saved.

`python -m tests.manual.pages [PAGE ...]` also updates the pages. A block after `<!-- output -->` gets what
the example before it printed, and each picture is replaced by the file of its name that the examples drew.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("pipeline/**/*.md")),
]
TESTED = [page for page in PAGES if page.read_text().startswith("<!-- tested -->")]
BLOCK = re.compile(
    r'^(?:<!-- (?P<note>not run|output) -->\n+)?```(?P<language>\w*)(?: title="(?P<file>.*?)")?\n'
    r"(?P<code>.*?)^```$",
    re.DOTALL | re.MULTILINE,
)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page, language):
    return [block["code"] for block in BLOCK.finditer(page.read_text()) if block["language"] == language]


def pictures(page):
    return [page.parent / path for path in re.findall(r"!\[.*?\]\((.*?)\)", page.read_text(), re.DOTALL)]


def run(page, folder):
    """Run the page's examples in `folder`. Returns its text, with what they printed."""
    names, printed = {"__name__": "__main__"}, ""

    def step(block):
        nonlocal printed
        if block["note"] == "output":
            assert printed.strip(), f"{name_of(page)} shows the output of an example that prints nothing"
            shown = printed.replace(f"{folder}{os.sep}", "").strip("\n")
            lines = "".join(f"{line.rstrip()}\n" for line in shown.splitlines())
            return f"{block[0][: block.start('code') - block.start()]}{lines}```"
        if block["note"] == "not run":
            return block[0]
        if block["file"]:
            (folder / block["file"]).write_text(block["code"])
        elif block["language"] == "sh":
            printed = _shell(block["code"], folder)
        elif block["language"] == "python":
            with chdir(folder), redirect_stdout(io.StringIO()) as out:
                exec(compile(block["code"], name_of(page), "exec"), names)
            printed = out.getvalue()
        return block[0]

    return BLOCK.sub(step, page.read_text())


def _shell(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # An example starts its own Ray, and logs beside its own runs.
    shared = ("RAY_ADDRESS", "MLFLOW_TRACKING_URI")
    environment = {key: value for key, value in os.environ.items() if key not in shared}
    ended = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=folder,
        env=environment | {"PATH": path, "COLUMNS": "100"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, f"{script}\n{ended.stdout}{ended.stderr}"
    return ended.stdout


def update(page):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        page.write_text(run(page, folder))
        for picture in pictures(page):
            if drawn := next(folder.rglob(picture.name), None):
                shutil.copy(drawn, picture)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or TESTED:
        print(f"Running {name_of(page)}")
        update(page)

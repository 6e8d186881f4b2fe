"""A MkDocs hook that puts the files outside docs/ to which pages link into the manual, under repository/.

So one relative link works both in the repository and in the built manual, and MkDocs checks it.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS, OUTSIDE = ROOT / "docs", "repository/"
LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?P<path>[^\s:#)]+)(?P<anchor>#[^\s)]*)?\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    unread = list(files.documentation_pages())
    while unread:
        page = unread.pop()
        for link in LINK.finditer(page.content_string):
            target = _target(page, link)
            if target.is_file() and target.is_relative_to(ROOT) and _uri(target) not in files.src_uris:
                files.append(file := File.generated(config, _uri(target), abs_src_path=str(target)))
                unread += [file] if file.is_documentation_page() else []
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def relinked(link: re.Match[str]) -> str:
        target = _target(page.file, link)
        if target.is_dir():
            return link["text"]  # A site has no listing of a folder.
        if not (target.is_file() and target.is_relative_to(ROOT)):
            return link[0]  # MkDocs reports it.
        path = os.path.relpath(_uri(target), Path(page.file.src_uri).parent)
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    return LINK.sub(relinked, markdown)


def _target(page: File, link: re.Match[str]) -> Path:
    return (Path(page.abs_src_path).parent / link["path"]).resolve()


def _uri(file: Path) -> str:
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    return OUTSIDE + file.relative_to(ROOT).as_posix()

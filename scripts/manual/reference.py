"""A MkDocs hook that writes the reference from the code, in place of two comments in the pages."""

import typer

import tsloom
from tsloom.cli.main import SECTIONS, app


def on_page_markdown(markdown: str, **_: object) -> str:
    for comment, write in {"<!-- public names -->": _public_names, "<!-- commands -->": _commands}.items():
        if comment in markdown:
            markdown = markdown.replace(comment, write())
    return markdown


def _public_names() -> str:
    """Directions for mkdocstrings: first the functions, then the classes."""
    names = sorted(tsloom.__all__, key=lambda name: (name[0].isupper(), name))
    return "\n\n".join(f"::: {tsloom._HOMES[name]}.{name}" for name in names)


def _commands() -> str:
    commands, parts = typer.main.get_command(app).commands, []
    for section, names in SECTIONS.items():
        parts.append(f"## {section}")
        for name in names:
            context = typer.Context(commands[name], info_name=f"tsloom {name}", terminal_width=88)
            parts.append(f"### {name}\n\n```text\n{context.get_help()}\n```")
    return "\n\n".join(parts)

from typing import Annotated

import typer

import tsloom
from tsloom.cli.display import print_places


def download(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME", help="Datasets, or forecasting, monash, classification or all. Omit for a list."
        ),
    ] = None,
    folder: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where to put them. Default: $TSLOOM_DATA.")
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="A server to download from in place of GitHub.")
    ] = None,
) -> None:
    """Fetch public benchmark datasets.

    Example: tsloom download ETTh1 GunPoint --folder data
    """
    if names:
        print(*tsloom.download(*names, folder=folder, mirror=mirror), sep="\n")
        return
    from tsloom.api.tools.download import catalogue

    print_places({name: ", ".join(file.path for file in files) for name, files in catalogue().items()})

from typing import Annotated

import typer

import tsloom


def export(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="base, or a model pretrained from it.")],
    output: Annotated[str, typer.Option(metavar="FILE", help="The file to write.")] = "model.onnx",
    frequency: Annotated[
        str | None, typer.Option(metavar="STEP", help="The step of the series, such as D. Default: no times.")
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="N", help="Steps to forecast. Default: from the frequency.")
    ] = None,
    context: Annotated[
        int | None, typer.Option(metavar="N", help="Past steps to take. Default: all that the model reads.")
    ] = None,
    series: Annotated[int, typer.Option(metavar="N", help="Series to forecast in one call.")] = 1,
    covariates: Annotated[int, typer.Option(metavar="N", help="Covariates whose future is known.")] = 0,
    country: Annotated[
        str | None, typer.Option(metavar="CODE", help="Whose public holidays the series keep, such as DE.")
    ] = None,
) -> None:
    """Write a model as ONNX, to forecast without torch.

    Example: tsloom export base --frequency D --horizon 28
    """
    file = tsloom.export(
        model,
        output,
        frequency=frequency,
        horizon=horizon,
        context=context,
        series=series,
        covariates=covariates,
        country=country,
    )
    print(f"Wrote {file}")

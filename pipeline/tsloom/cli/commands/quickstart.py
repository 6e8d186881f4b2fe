import tsloom
from tsloom.cli.display import print_comparisons, print_places, print_tests, print_whereabouts
from tsloom.cli.options import Overrides, RunFolder, Verbose


def quickstart(
    overrides: Overrides = None,
    output: RunFolder = "runs/quickstart",
    verbose: Verbose = False,
) -> None:
    """Pretrain and adapt a toy model offline, to see that everything works.

    Example: tsloom quickstart --output runs/first
    """
    from tsloom.api.training.quickstart import UNSEEN
    from tsloom.api.training.samples import CREDITS

    result = tsloom.quickstart(output, overrides or (), verbose=verbose)
    print_tests(result.pretraining)
    print(f"\nPretraining never saw {UNSEEN}.")
    print_comparisons(result.adaptation, "adapted", before="zero-shot")
    print("The baselines learn from all of the training windows.")
    print("This toy model only shows that the tools work. For real forecasts: tsloom forecast DATA\n")
    print_whereabouts(
        result.adaptation,
        {
            "Pretrained model": result.pretraining.model,
            "Pretraining report": f"{result.pretraining.output}/report.html",
            "Forecast": result.forecast,
        },
    )
    print("\nThe data is in the public domain:")
    print_places(CREDITS)

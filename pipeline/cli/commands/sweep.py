import tsloom
from pipeline.cli.display import print_comparisons, print_table, print_whereabouts
from pipeline.cli.options import JobFile, Overrides, Verbose


def sweep(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Search over job keys with Ray Tune. Running the same sweep again resumes it.

    Example: tsloom sweep jobs/sweep-fine-tuning.yaml sweep.parallel=2
    """
    result = tsloom.sweep(job, overrides or (), verbose=verbose)
    print_table("trial", result.trials.drop(columns="error").set_index("trial").to_dict("index"))
    print()
    print_comparisons(result, f"trial {result.metrics['winner']['trial']}")
    print_whereabouts(result)

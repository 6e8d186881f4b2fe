import tsloom
from tsloom.cli.display import (
    print_comparisons,
    print_progress,
    print_table,
    print_trials,
    print_verdict,
    print_whereabouts,
)
from tsloom.cli.options import JobFile, Overrides, Verbose


def sweep(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Search over job keys with Ray Tune. Running the same sweep again resumes it.

    Example: tsloom sweep jobs/sweep-fine-tuning.yaml sweep.parallel=2
    """
    result = tsloom.sweep(job, overrides or (), verbose=verbose)
    print_trials(result)
    if averages := result.metrics.get("averages"):
        print_table("test split", {str(number): row for number, row in enumerate(averages, 1)})
        print()
    winner = result.metrics["winner"]
    among = f" (best of protocol {winner['protocol']})" if "protocol" in winner else ""
    if "corpus" in result.metrics:
        print(f"Trial {winner['trial']}{among}:")
        print_progress(result)
    else:
        print_comparisons(result, f"trial {winner['trial']}{among}")
        print_verdict(result)
    print_whereabouts(result)

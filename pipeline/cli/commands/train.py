import tsloom
from pipeline.cli.display import print_tests, print_whereabouts
from pipeline.cli.options import JobFile, Overrides, Verbose


def train(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Train a model on Ray Train. Running the same job again resumes it.

    Example: tsloom train job.yaml train.steps=2000 cluster.workers=2
    """
    result = tsloom.train(job, overrides or (), verbose=verbose)
    print_tests(result)
    print()
    print_whereabouts(result)

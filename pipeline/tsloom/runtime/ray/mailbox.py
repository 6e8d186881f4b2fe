"""The actor between a run's workers and its driver. It imports nothing of theirs, so it starts at once."""

import ray


@ray.remote(num_cpus=0)
class Mailbox:
    """Holds pickled events and failures for the driver, and the driver's request to stop for rank 0."""

    def __init__(self) -> None:
        self.letters: list[bytes] = []
        self.stop, self.failures = False, 0

    def post(self, letter: bytes, failure: bool = False) -> None:
        self.letters.append(letter)
        self.failures += failure

    def stop_requested(self) -> bool:
        return self.stop

    def failure_count(self) -> int:
        return self.failures

    def collect(self, stop: bool) -> list[bytes]:
        letters, self.letters, self.stop = self.letters, [], stop
        return letters

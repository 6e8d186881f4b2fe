"""Checkpoints: whole tensors in safetensors, so that any engine and any number of workers can resume.

A checkpoint exists once its `state.json` does. That file is written last and holds the others' digests,
which makes a checkpoint atomic even on an object store, where nothing can be renamed.
"""

import hashlib
import json
import re
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

import safetensors.torch

from pipeline.errors import TsloomError, UserError
from pipeline.models.folder import Weights
from pipeline.storage import Location, digest
from pipeline.training.run import State

FORMAT_VERSION = 1
STATE = "state.json"


class DamagedCheckpointError(TsloomError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    state: State
    weights: Weights
    moments: Weights


def _begun(folder: Location) -> dict[int, Location]:
    places = (place for place in folder.children() if re.fullmatch(r"step-\d+", place.name))
    return {int(place.name.removeprefix("step-")): place for place in places}


def finished_steps(folder: Location) -> list[int]:
    """Newest first."""
    return sorted((step for step, place in _begun(folder).items() if (place / STATE).exists()), reverse=True)


class Checkpoints:
    def __init__(
        self, folder: Location, keep: int, keep_first: bool = False, guard: Callable[[], None] = lambda: None
    ) -> None:
        """`guard` raises if this process may no longer write."""
        self._guard = guard
        self.folder, self.keep, self.keep_first = folder, keep, keep_first
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None

    def steps(self) -> list[int]:
        return finished_steps(self.folder)

    def save(self, checkpoint: Checkpoint) -> None:
        """Write in the background. A failure surfaces at the next `save`, `check` or `wait`."""
        self.wait()
        tensors = {"model": checkpoint.weights, "optimizer": checkpoint.moments}
        self._writing = self._writer.submit(self._write, asdict(checkpoint.state), tensors)

    def check(self) -> None:
        if self._writing and self._writing.done():
            self.wait()

    def wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def load(self, step: int) -> Checkpoint:
        place = self._place(step)
        saved = self._read_state(step)
        tensors = {}
        for part, expected in saved["sha256"].items():
            file = place / f"{part}.safetensors"
            content = file.read_bytes() if file.exists() else b""
            if hashlib.sha256(content).hexdigest() != expected:
                raise DamagedCheckpointError(f"{file} is damaged.")
            tensors[part] = safetensors.torch.load(content)
        return Checkpoint(State(**saved["state"]), tensors["model"], tensors["optimizer"])

    def latest(self, warn: Callable[[str], None]) -> Checkpoint | None:
        """The newest checkpoint that is whole."""
        steps = self.steps()
        for step in steps:
            try:
                checkpoint = self.load(step)
            except DamagedCheckpointError as error:
                warn(f"Warning: {error} Skipping the checkpoint of step {step}.")
                continue
            state = checkpoint.state
            try:
                if state.best_step is not None and state.best_step != step:
                    self.load(state.best_step)
            except DamagedCheckpointError as error:
                warn(f"Warning: {error} It was the best so far; the best is now chosen from later steps.")
                state.best_step = state.best_loss = None
            return checkpoint
        if steps:
            raise UserError(
                f"Every checkpoint in {self.folder} is damaged. Delete that folder to start over."
            )
        return None

    def _place(self, step: int) -> Location:
        return self.folder / f"step-{step:08}"

    def _read_state(self, step: int) -> dict[str, Any]:
        file = self._place(step) / STATE
        try:
            saved = json.loads(file.read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise UserError(f"{file} was written by a newer tsloom. Upgrade tsloom to resume.")
            if saved["state_digest"] == digest(json.dumps([saved["state"], saved["sha256"]])):
                return dict(saved)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        raise DamagedCheckpointError(f"{file} is damaged.")

    def _write(self, state: dict[str, Any], tensors: dict[str, Weights]) -> None:
        place, digests = self._place(state["step"]), {}
        self._guard()
        try:
            place.delete()
            for part, weights in tensors.items():
                content = safetensors.torch.save(weights)
                digests[part] = hashlib.sha256(content).hexdigest()
                (place / f"{part}.safetensors").write(content, durable=True)
            saved = {"format_version": FORMAT_VERSION, "state": state, "sha256": digests}
            saved["state_digest"] = digest(json.dumps([state, digests]))
            (place / STATE).write(json.dumps(saved), durable=True)
        except TsloomError as error:
            place.delete()
            raise TsloomError(
                f"{error} Earlier checkpoints are intact: make room, then run the job again to resume."
            ) from error
        self._guard()
        self._prune(state["step"])

    def _prune(self, newest: int) -> None:
        """Keep the last few, and the one that each of those holds to be the best."""
        kept: set[int | None] = {0} if self.keep_first else set()
        for step in [step for step in self.steps() if step <= newest][: self.keep]:
            try:
                kept |= {step, self._read_state(step)["state"]["best_step"]}
            except DamagedCheckpointError:
                continue
        for step in set(_begun(self.folder)) - kept:
            (self._place(step) / STATE).delete()
            self._place(step).delete()

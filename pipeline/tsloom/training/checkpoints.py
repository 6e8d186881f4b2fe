"""Checkpoints, which every rank writes its share of, and any engine on any number of workers can resume.

A checkpoint exists once its `state.json` does. That file is written last and holds the others' digests,
which makes a checkpoint atomic even on an object store, where nothing can be renamed.
"""

import json
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

import torch

from tsloom.common.errors import OutageError, TsloomError, UserError
from tsloom.common.storage import Location, digest
from tsloom.evaluation.process_group import SINGLE_PROCESS, ProcessGroup
from tsloom.models.folder import Weights
from tsloom.training.run import State
from tsloom.training.shards import (
    DamagedCheckpointError,
    Shard,
    files_of,
    fill,
    read_file,
    snapshot,
    write_file,
)

FORMAT_VERSION = 2
STATE = "state.json"


def _begun(folder: Location) -> dict[int, Location]:
    places = (place for place in folder.children() if re.fullmatch(r"step-\d+", place.name))
    return {int(place.name.removeprefix("step-")): place for place in places}


def finished_steps(folder: Location) -> list[int]:
    """Newest first."""
    return sorted((step for step, place in _begun(folder).items() if (place / STATE).exists()), reverse=True)


class Checkpoints:
    """Every rank of `group` must make the same calls. A failure on one rank is raised on all."""

    def __init__(
        self,
        folder: Location,
        keep: int = 1,
        keep_first: bool = False,
        guard: Callable[[], None] = lambda: None,
        group: ProcessGroup = SINGLE_PROCESS,
    ) -> None:
        """`guard` raises if this process may no longer write."""
        self._guard, self._group, self._writers = guard, group, group.aside()
        self.folder, self.keep, self.keep_first = folder, keep, keep_first
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None

    def steps(self) -> list[int]:
        return self._group.on_first(partial(finished_steps, self.folder))

    def save(self, state: State, shards: Sequence[Shard]) -> None:
        """Copy this rank's share, and write it in the background. A failure surfaces at a later call."""
        self.wait()
        shapes = {
            shard.name: (shard.shape, _stored_type(shard.values)) for shard in shards if shard.part == "model"
        }
        saved = {"state": asdict(state), "shapes": shapes} if self._group.rank == 0 else {}
        self._writing = self._writer.submit(
            self._write, state.step, saved, snapshot(_kept(shards, state), self._group)
        )

    def check(self) -> None:
        self._group.together(lambda: self._join() if self._writing and self._writing.done() else None)

    def wait(self) -> None:
        self._group.together(self._join)

    def close(self) -> None:
        """Let what is being written finish. This alone may be called by one rank, as it fails."""
        self._writer.shutdown()

    def _join(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def weights(self, step: int) -> Weights:
        """The whole model."""
        place, saved = self._place(step), self._read_state(step)
        if saved["format_version"] == 1:
            return read_file(place, "model", saved["sha256"]["model"])
        weights = {
            name: torch.empty(shape, dtype=getattr(torch, kind))
            for name, (shape, kind) in saved["shapes"].items()
        }
        shards = [Shard("model", name, whole.shape, whole.view(-1)) for name, whole in weights.items()]
        fill(shards, place, saved["sha256"])
        return weights

    def restore(self, shards: Sequence[Shard], warn: Callable[[str], None]) -> State:
        """Overwrite `shards` from the newest checkpoint that is whole."""
        for step in self.steps():
            try:
                saved = self._group.on_first(partial(self._read_state, step))
                state = State(**saved["state"])
                load = partial(
                    fill, _kept(shards, state), self._place(step), saved["sha256"], self._group.rank
                )
                self._group.together(load)
            except DamagedCheckpointError as error:
                warn(f"Warning: {error} Skipping the checkpoint of step {step}.")
                continue
            for shard in shards:
                if not step and shard.part == "optimizer":
                    shard.values.zero_()  # A damaged checkpoint may have filled some.
            try:
                if state.best_step is not None and state.best_step != step:
                    self._group.together(partial(self._verify_weights, state.best_step))
            except DamagedCheckpointError as error:
                warn(f"Warning: {error} It was the best so far; the best is now chosen from later steps.")
                state.best_step = state.best_loss = None
            return state
        raise UserError(f"Every checkpoint in {self.folder} is damaged. Delete that folder to start over.")

    def _verify_weights(self, step: int) -> None:
        digests = self._read_state(step)["sha256"]
        for name in files_of("model", digests)[self._group.rank :: self._group.world]:
            read_file(self._place(step), name, digests[name])

    def _place(self, step: int) -> Location:
        return self.folder / f"step-{step:08}"

    def _read_state(self, step: int) -> dict[str, Any]:
        file = self._place(step) / STATE
        try:
            saved = json.loads(file.read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise UserError(f"{file} was written by a newer tsloom. Upgrade tsloom to resume.")
            if saved["state_digest"] == _digest_of(saved):
                return dict(saved)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        raise DamagedCheckpointError(f"{file} is damaged.")

    def _write(self, step: int, saved: dict[str, Any], files: dict[str, Weights]) -> None:
        place, writers = self._place(step), self._writers

        def commit(digests: dict[str, str]) -> None:
            record = {"format_version": FORMAT_VERSION, **saved, "sha256": digests}
            (place / STATE).write(json.dumps(record | {"state_digest": _digest_of(record)}), durable=True)

        writers.on_first(self._guard)
        try:
            writers.on_first(place.delete)
            written = writers.together(
                lambda: {name: write_file(place, name, files.pop(name)) for name in list(files)}
            )
            writers.on_first(
                partial(commit, {name: sha for theirs in written for name, sha in theirs.items()})
            )
        except OutageError:
            raise
        except TsloomError as error:
            writers.on_first(place.delete)
            raise TsloomError(
                f"{error} Earlier checkpoints are intact: make room, then run the job again to resume."
            ) from error
        writers.on_first(partial(self._prune, step))

    def _prune(self, newest: int) -> None:
        """Keep the last few, and the one that each of those holds to be the best."""
        self._guard()
        kept: set[int | None] = {0} if self.keep_first else set()
        for step in [step for step in finished_steps(self.folder) if step <= newest][: self.keep]:
            try:
                kept |= {step, self._read_state(step)["state"]["best_step"]}
            except DamagedCheckpointError:
                continue
        for step in set(_begun(self.folder)) - kept:
            (self._place(step) / STATE).delete()
            self._place(step).delete()


def _kept(shards: Sequence[Shard], state: State) -> list[Shard]:
    """Before the first step the optimizer's state is all zeros."""
    return [shard for shard in shards if state.step or shard.part == "model"]


def _stored_type(values: torch.Tensor) -> str:
    """What a model folder holds, even of a run that kept its weights in bf16."""
    return "float32" if values.dtype == torch.bfloat16 else str(values.dtype).removeprefix("torch.")


def _digest_of(record: dict[str, Any]) -> str:
    return digest(json.dumps([record[key] for key in ("state", "sha256", "shapes") if key in record]))

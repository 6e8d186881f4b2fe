"""The `model` keys of LTSM."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.unused import Unused, unless
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models.config import Rate
from tsloom.models.ltsm import backbone, prompts
from tsloom.models.pretrained import located
from tsloom.models.text.encoder import Pooling
from tsloom.models.text.feature import TextReadingConfig
from tsloom.models.text.templates import Template


class LTSMConfig(TextReadingConfig):
    network = "tsloom.models.ltsm.network:LTSM"
    takes_bf16_weights = True
    methods = {"full": 2e-4, "lora": 1e-3, "head": 3e-4}  # noqa: RUF012
    adjustable = ("dropout", "encoder", "template", "checkpointing")
    reads_other_variables: ClassVar[bool] = False

    # `text` is read by `encoder`. `tokens` is the same text as the backbone's own token embeddings.
    prompt: Literal["series", "text", "tokens", "none"] = "series"
    template: Template = "{variable}, recorded {frequency}. {description}"
    words: PositiveInt = 16
    tokenizer: Literal["linear", "bins"] = "linear"
    patch: PositiveInt = 16
    stride: PositiveInt = 8
    bins: int = Field(256, ge=2)
    bin_range: PositiveFloat = 5.0
    # A hub name or a folder. Without one, `architecture` describes a backbone with random weights.
    backbone: str | None = None
    architecture: dict[str, Any] = {}  # noqa: RUF012
    layers: PositiveInt = 3
    paradigm: Literal["scratch", "full", "lora", "frozen"] | None = None
    checkpointing: bool = False
    dropout: Rate = 0.1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.paradigm not in (None, "scratch") and not self.backbone:
            raise ValueError(f"paradigm {self.paradigm} needs trained weights. Name them in model.backbone.")
        if self.prompt == "tokens" and not self.loads_backbone:
            raise ValueError("`prompt: tokens` needs the vocabulary of a trained model.backbone.")
        if self.stride > self.patch:
            raise ValueError(
                f"a stride of {self.stride} would skip steps. Lower it to the patch, {self.patch}."
            )
        return self

    @property
    def templates_read(self) -> tuple[str, ...]:
        return (self.template,) if self.prompt in ("text", "tokens") else ()

    @property
    def own_method(self) -> str | None:
        return self.paradigm

    def unused(self, infos: Sequence[DatasetInfo]) -> Unused:
        depths = (key for key in backbone.DEPTH_KEYS if self.architecture.get(key) != self.layers)
        return (
            unless(self.prompt == "text", "`prompt` is not text", "encoder")
            | unless(self.reads_text, "the prompt is not a text", "template", "words")
            | unless(self.tokenizer == "bins", "`tokenizer` is not bins", "bins", "bin_range")
            | unless(False, "model.layers sets the depth", *(f"architecture.{key}" for key in depths))
            | unless(
                False, "the backbone is fed embeddings", *(f"architecture.{key}" for key in backbone.FIXED)
            )
        )

    @property
    def loads_backbone(self) -> bool:
        return bool(self.backbone) and self.paradigm != "scratch"

    @property
    def steps(self) -> int:
        """The length of what is tokenised: a series prompt's features stand before the history as steps."""
        return self.context + len(self.learnt.get("prompt_mean", ()))

    @property
    def patches(self) -> int:
        return -(-max(self.steps - self.patch, 0) // self.stride) + 1

    @property
    def tokens(self) -> int:
        return self.patches + self.words * self.reads_text

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        if self.prompt == "tokens" and "architecture" not in self.learnt and self.encoder != self.backbone:
            return self.but(encoder=self.backbone).fitted(datasets, mapper)
        config = super().fitted(datasets, mapper)
        if "architecture" not in self.learnt:
            config = config.pin(self.backbone, backbone.KEY) if self.backbone else config
            name = self.backbone and config.pinned(self.backbone)
            architecture = backbone.architecture_of(name, self.architecture, self.layers)
            config = config.but(backbone=self.backbone and located(self.backbone))
            config = config.learn(architecture=architecture)
            if name and self.loads_backbone:
                backbone.pretrained_backbone(name, architecture)  # To fail before Ray starts.
        if self.prompt == "series":
            config = config._with_prompts(datasets, mapper)
        if config.tokens > (limit := backbone.positions_of(config.learnt["architecture"]) or config.tokens):
            raise UserError(
                f"The input makes {config.tokens} tokens, and the backbone takes {limit}. "
                "Raise model.stride, or lower `context`."
            )
        return config

    def _with_prompts(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        config = self
        if "extractors" not in self.learnt:
            config = self.learn(extractors=list(map(list, prompts.EXTRACTORS)), prompts={})
        # A base model that saw one signal has no deviations to pass on.
        if not any(config.learnt.get("prompt_std", ())):
            raw = [config._measure(dataset.train, mapper) for dataset in datasets]
            mean, std = prompts.statistics(np.concatenate([part.reshape(-1, part.shape[2]) for part in raw]))
            if not std.any():
                notice(
                    "A series prompt compares signals, and there is only one, so every prompt is zeros. "
                    "Train on several signals, or train a new model with model.prompt=none."
                )
            elif "prompt_std" in config.learnt:
                notice(
                    "The base model saw one signal, so its series prompts were zeros. They are now measured "
                    "on this data, and the score before adapting includes that change."
                )
            config = config.learn(prompt_mean=mean.tolist(), prompt_std=std.tolist())
        # Kept, so that a short new file of a known dataset gets the prompt that training used.
        kept = {
            dataset.info.name: config._prompts(dataset.train, mapper).tolist()
            for dataset in datasets
            if dataset.info.scaler
        }
        names = {dataset.info.name for dataset in datasets}
        others = {name: table for name, table in config.learnt["prompts"].items() if name not in names}
        return config.learn(prompts=others | kept)

    def _measure(self, loader: Loader, mapper: Mapper) -> np.ndarray:
        return prompts.measure(loader.history, loader.info.targets, self.learnt["extractors"], mapper)

    def _prompts(self, loader: Loader, mapper: Mapper) -> np.ndarray:
        mean, std = (np.array(self.learnt[f"prompt_{name}"]) for name in ("mean", "std"))
        return prompts.standardised(self._measure(loader, mapper), mean, std)

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        if self.prompt == "none":
            return ()
        if self.reads_text:
            pooling: Pooling = "embeddings" if self.prompt == "tokens" else "words"
            return (self.text("text", self.template, pooling, self.words, loader, known, mapper),)
        # A prompt is measured on scaled values, so it applies where the dataset's scale does.
        lone = getattr(known, "scaler", None) and len(loader.history.ends) == 1
        kept = self.learnt["prompts"].get(known.name) if known and lone else None
        table = self._prompts(loader, mapper) if kept is None else np.array(kept, np.float32)
        return (prompts.SeriesPrompt(table[loader.history.twins]),)

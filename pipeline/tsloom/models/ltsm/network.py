"""LTSM (Chuang et al.). Each target is a series of its own: prompt, tokenise, backbone, flat head."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.fixed_window_model import FixedWindowModel
from tsloom.models.layers.basic import Dropout
from tsloom.models.ltsm.backbone import pretrained_backbone, random_backbone
from tsloom.models.ltsm.config import LTSMConfig
from tsloom.models.tuning import Tuning


class BinTokenizer(nn.Module):
    """Quantises scaled values. A patch's embedding is the sum of one vector per step and bin."""

    def __init__(self, config: LTSMConfig, width: int) -> None:
        super().__init__()
        self.bins, self.range = config.bins, config.bin_range
        self.table = nn.EmbeddingBag(config.patch * config.bins, width, mode="sum")
        # Neighbouring bins start alike, or each would have to learn its place from its own few examples.
        centres = (torch.arange(config.bins) + 0.5) / config.bins * 2 * self.range - self.range
        directions = torch.randn(config.patch, 1, width) / (3 * config.patch) ** 0.5
        self.table.weight.data.copy_((centres[:, None] * directions).flatten(0, 1))

    def forward(self, patches: Tensor) -> Tensor:
        bins = ((patches.float() / self.range + 1) / 2 * self.bins).long().clamp(0, self.bins - 1)
        rows = bins + self.bins * torch.arange(patches.shape[-1], device=patches.device)
        return self.table(rows.flatten(0, -2)).unflatten(0, patches.shape[:-1])


class LTSM(FixedWindowModel):
    def __init__(self, config: LTSMConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.config = config
        self.backbone = random_backbone(config.learnt["architecture"])
        if config.checkpointing:
            self.backbone.activation_checkpointing_enable({"use_reentrant": False})
        width = self.backbone.config.hidden_size
        self.tokenizer = (
            nn.Linear(config.patch, width) if config.tokenizer == "linear" else BinTokenizer(config, width)
        )
        if config.prompt == "text":
            self.text_projection = nn.Linear(config.text_width, width)
        self.dropout = Dropout(config.dropout)
        self.head = nn.Linear(config.tokens * width, config.horizon)
        # Adam moves all of the head's many weights at once; undamped, each step would overshoot.
        self.damping = width**-0.5

    def load_pretrained(self) -> None:
        if self.config.backbone and self.config.loads_backbone:
            name = self.config.pinned(self.config.backbone)
            trained = pretrained_backbone(name, self.config.learnt["architecture"])
            self.backbone.load_state_dict(trained.state_dict())

    def point(self, history: Tensor, batch: Batch) -> Tensor:
        config, steps = self.config, history[:, : batch.targets]
        if config.prompt == "series":
            steps = torch.cat([batch.extras["prompt"], steps], dim=2)
        # Padded on the left, so that the last patch ends on the latest step.
        steps = functional.pad(steps, ((config.patches - 1) * config.stride + config.patch - config.steps, 0))
        tokens = self.tokenizer(steps.unfold(2, config.patch, config.stride))
        if config.reads_text:
            words = batch.extras["text"].float()
            if config.prompt == "text":
                words = self.text_projection(functional.layer_norm(words, (config.text_width,)))
            tokens = torch.cat([words.expand(len(tokens), -1, -1, -1), tokens], dim=2)
        states = self.backbone(inputs_embeds=tokens.flatten(0, 1).to(self.backbone.dtype)).last_hidden_state
        return self.head(self.dropout(states.flatten(1)) * self.damping).unflatten(0, tokens.shape[:2])

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        way = method or self.config.paradigm
        if way == "head":
            return Tuning(train=("head.", "quantile_head."))
        if way in ("lora", "frozen"):
            return Tuning(freeze=("backbone.",), lora=("backbone.",) if way == "lora" else ())
        return Tuning()

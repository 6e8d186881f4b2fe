"""UniTS pretraining, written the way its paper states it, over the weights of our network.

Tokens are `[batch, variable, token, width]`. It serves windows without padding. Our step is tested and
timed against it.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.models.batch import Batch
from tsloom.models.layers.basic import WindowScale, ordered_offsets, sinusoids
from tsloom.models.layers.gaps import Gaps


def dylinear(layer: Any, tokens: Tensor, prefix: int, rows: int) -> Tensor:
    def resized(weight: Tensor, columns: int) -> Tensor:
        return functional.interpolate(weight[None, None], (rows, columns), mode="bilinear")[0, 0]

    leading, rest = layer.weight[:, : layer.prefix_columns], layer.weight[:, layer.prefix_columns :]
    weight = torch.cat([resized(leading, prefix), resized(rest, tokens.shape[2] - prefix)], dim=1)
    return functional.linear(tokens.mT, weight, resized(layer.bias, 1)[:, 0]).mT


def attention(query: Tensor, key: Tensor, value: Tensor, heads: int) -> Tensor:
    parts = (part.flatten(0, 1).unflatten(-1, (heads, -1)).transpose(1, 2) for part in (query, key, value))
    return functional.scaled_dot_product_attention(*parts).transpose(1, 2).reshape(query.shape)


def time_attention(layer: Any, x: Tensor) -> Tensor:
    return layer.out(attention(*layer.qkv(x).chunk(3, -1), layer.heads))


def variable_attention(layer: Any, x: Tensor) -> Tensor:
    query, key = (part.unflatten(-1, (layer.heads, -1)).mean(2) for part in layer.qk(x).chunk(2, -1))
    scores = torch.einsum("buhs,bvhs->bhuv", query, key) / query.shape[-1] ** 0.5
    value = layer.value(x).unflatten(-1, (layer.heads, -1))
    return layer.out(torch.einsum("bhuv,bvths->buths", scores.softmax(-1), value).flatten(3))


def dynamic_ffn(layer: Any, x: Tensor, prompts: int, patches: int) -> Tensor:
    kernel = torch.cat([layer.widen_mixed.weight, layer.widen_plain.weight]).unflatten(1, (3, -1)).mT
    bias = torch.cat([layer.mixed_bias, layer.widen_plain.bias])
    wide = functional.conv1d(x.flatten(0, 1).mT, kernel, bias, padding=1).mT.unflatten(0, x.shape[:2])
    first, second = wide.chunk(2, -1)
    sequence, cls = first[:, :, : prompts + patches], first[:, :, prompts + patches :]
    mixed = [
        dylinear(layer.mix_prompts, sequence, prompts, prompts),
        dylinear(layer.mix_patches, sequence, prompts, patches),
        cls,
    ]
    hidden = functional.gelu(torch.cat([torch.cat(mixed, dim=2), second], dim=-1))
    narrow = torch.cat([layer.narrow_mixed.weight, layer.narrow_plain.weight], dim=1)
    return functional.linear(hidden, narrow, layer.narrow_plain.bias)


def block(layer: Any, x: Tensor, prompts: int, patches: int) -> Tensor:
    for gated, branch in (
        (layer.time, time_attention),
        (layer.variable, variable_attention),
        (layer.ffn, lambda ffn, tokens: dynamic_ffn(ffn, tokens, prompts, patches)),
    ):
        update = branch(gated.branch, gated.norm(x))
        x = x + torch.sigmoid(gated.gate(update)) * update
    return x


def cls_tower(layer: Any, x: Tensor) -> Tensor:
    normal = layer.norm(x)
    mixed = attention(layer.query(normal[:, :, -1:]), *layer.kv(normal).chunk(2, -1), layer.heads)
    summary = x[:, :, -1:] + layer.out(mixed)
    return summary + layer.mlp(layer.mlp_norm(summary))


def gen_tower(layer: Any, x: Tensor, patches: int) -> Tensor:
    mixed = x[:, :, -patches:] + dylinear(layer.mix, x, x.shape[2] - patches, patches)
    return layer.unpatch(layer.mlp(mixed)).flatten(2).mT


def embedding(layer: Any, values: Tensor, visible: Tensor, tokens: dict[str, Tensor]) -> Tensor:
    missing = ~visible.unflatten(-1, (-1, layer.patch))
    x = layer.values(Gaps(visible).interpolate(values).view(missing.shape)) + missing.float() @ layer.gaps
    empty, (patches, width) = missing.all(-1, keepdim=True), x.shape[2:]
    draft = torch.cat([tokens["prompt"], torch.where(empty, tokens["gen"], x)], dim=2)
    x = torch.where(empty, dylinear(layer.fill, draft, draft.shape[2] - patches, patches), x)
    return x + layer.positions[:patches] + sinusoids(patches, width)


def reconstruct(model: Any, batch: Batch) -> dict[str, Tensor]:
    scale, tokens, prompts = WindowScale.of(batch.inputs), model.tokens(batch), model.config.prompts
    x = embedding(model.embedding, scale.normalise(batch.inputs).mT, ~batch.inputs.isnan().mT, tokens)
    patches, x = x.shape[2], torch.cat([tokens["prompt"], x, tokens["cls"]], dim=2)
    for layer in model.blocks:
        x = block(layer, x, prompts, patches)
    values, body = gen_tower(model.gen_tower, x[:, :, :-1], patches), x[:, :, prompts:-1].detach()
    echo = gen_tower(model.echo_tower, torch.cat([cls_tower(model.cls_tower, x), body], dim=2), patches)
    quantiles = values.detach() + ordered_offsets(model.quantile_tower(body))
    return {
        "values": scale.restore(values),
        "quantiles": scale.restore(quantiles),
        "echo": scale.restore(echo),
    }

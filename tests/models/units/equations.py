"""The UniTS block and CLS tower as their paper states them. Tokens are [batch, variable, token, width]."""

import torch
from torch.nn import functional


def dylinear(layer, tokens, prefix, rows):
    def resized(weight, columns):
        return functional.interpolate(weight[None, None], (rows, columns), mode="bilinear")[0, 0]

    leading, rest = layer.weight[:, : layer.prefix_columns], layer.weight[:, layer.prefix_columns :]
    weight = torch.cat([resized(leading, prefix), resized(rest, tokens.shape[2] - prefix)], dim=1)
    return weight @ tokens + resized(layer.bias, 1)


def heads(x, count):
    return x.unflatten(-1, (count, -1))


def time_attention(layer, x):
    query, key, value = (heads(part, layer.heads) for part in layer.qkv(x).chunk(3, -1))
    scores = torch.einsum("bvths,bvuhs->bvhtu", query, key) / query.shape[-1] ** 0.5
    return layer.out(torch.einsum("bvhtu,bvuhs->bvths", scores.softmax(-1), value).flatten(3))


def variable_attention(layer, x):
    query, key = (heads(part, layer.heads).mean(2) for part in layer.qk(x).chunk(2, -1))
    scores = torch.einsum("buhs,bvhs->bhuv", query, key) / query.shape[-1] ** 0.5
    value = heads(layer.value(x), layer.heads)
    return layer.out(torch.einsum("bhuv,bvths->buths", scores.softmax(-1), value).flatten(3))


def dynamic_ffn(layer, x, prompts, patches):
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


def block(layer, x, prompts, patches):
    for gated, branch in (
        (layer.time, time_attention),
        (layer.variable, variable_attention),
        (layer.ffn, lambda ffn, tokens: dynamic_ffn(ffn, tokens, prompts, patches)),
    ):
        update = branch(gated.branch, gated.norm(x))
        x = x + torch.sigmoid(gated.gate(update)) * update
    return x


def cls_tower(layer, x):
    normal = layer.norm(x)
    query = heads(layer.query(normal[:, :, -1:]), layer.heads)
    key, value = (heads(part, layer.heads) for part in layer.kv(normal).chunk(2, -1))
    scores = torch.einsum("bvths,bvuhs->bvhtu", query, key) / query.shape[-1] ** 0.5
    mixed = torch.einsum("bvhtu,bvuhs->bvths", scores.softmax(-1), value).flatten(3)
    summary = x[:, :, -1:] + layer.out(mixed)
    return summary + layer.mlp(layer.mlp_norm(summary))

import pytest
import torch

from tsloom.models.layers.attention import self_attention
from tsloom.models.layers.basic import attention, split_heads
from tsloom.models.layers.permutation import permuted


def plain_attention(qkv, heads, mask):
    query, key, value = qkv.unflatten(-1, (3, heads, -1)).unbind(3)
    scores = torch.einsum("bvths,bvuhs->bvhtu", query, key) / query.shape[-1] ** 0.5
    scores = scores if mask is None else scores + mask[:, None, None, None]
    return torch.einsum("bvhtu,bvuhs->bvths", scores.softmax(-1), value).flatten(3)


def distance(found, wanted):
    return (found - wanted).norm() / wanted.norm()


@pytest.mark.parametrize(
    ("dtype", "tolerance"), [(torch.float32, 1e-4), (torch.float16, 0.02), (torch.bfloat16, 0.12)]
)
@pytest.mark.parametrize("size", [3, 4, 8])
@pytest.mark.parametrize("spread", [1, 6], ids=["mild", "beyond exp's range"])
@pytest.mark.parametrize("masked", [False, True])
def test_attention_has_the_outputs_and_gradients_of_softmax(dtype, tolerance, size, spread, masked):
    torch.manual_seed(0)
    qkv = (spread * torch.randn(3, 2, 9, 3 * 2 * size)).to(dtype).requires_grad_()
    mask = (torch.arange(9) >= torch.tensor([[0], [4], [8]])).float().log() if masked else None
    fast, plain = self_attention(qkv, 2, mask), plain_attention(qkv.double(), 2, mask)
    direction = torch.randn_like(fast)
    assert distance(fast, plain) < tolerance / 4
    gradients = [torch.autograd.grad(output, qkv, direction)[0].double() for output in (fast, plain)]
    assert distance(*gradients) < tolerance


def test_the_fused_kernel_of_gpus_gives_the_same():
    torch.manual_seed(0)
    qkv, mask = torch.randn(2, 3, 5, 24), torch.tensor([[1.0, 0, 0, 1, 1], [1, 1, 1, 1, 1]]).log()
    torch.testing.assert_close(attention(*split_heads(qkv, 3, 2), mask), plain_attention(qkv, 2, mask))


@pytest.mark.parametrize("shape", [(2, 3, 5, 4), (1, 1, 1, 4), (2, 3, 5, 7)])
def test_permuting_moves_every_bit_and_its_gradient(shape):
    torch.manual_seed(0)
    # Random bits hold NaNs, which a copy must not tidy.
    bits = torch.randint(-(2**31), 2**31, shape, dtype=torch.int32)
    x = bits.view(torch.float32).requires_grad_()
    moved = permuted(x, 2, 0, 1)
    assert moved.view(torch.int32).equal(bits.permute(2, 0, 1, 3))
    direction = torch.randn(moved.shape)
    assert torch.autograd.grad(moved, x, direction)[0].equal(direction.permute(1, 2, 0, 3))

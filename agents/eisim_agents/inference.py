"""What one decision of a torch module costs, for `control.inference_mi`."""

from typing import Any


def inference_mi(module: Any, *inputs: Any) -> float:
    """The millions of instructions in one call. Each multiply-add of a product or a convolution is one.

    Args:
        module: A torch module, or any function of tensors.
        *inputs: What one agent passes to it in one step.
    """
    import torch
    from torch.utils.flop_counter import FlopCounterMode

    # oneDNN would run an LSTM as one operation, which the counter does not know.
    with (
        torch.no_grad(),
        torch.backends.mkldnn.flags(enabled=False, allow_tf32=None),
        FlopCounterMode(display=False) as counter,
    ):
        module(*inputs)
    return float(counter.get_total_flops() / 2e6)

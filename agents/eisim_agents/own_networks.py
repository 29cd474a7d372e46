"""Users' torch modules, and what a call costs. A run stores only a name, so that opening it runs no code."""

from typing import Any

from eisim_env.errors import InputError
from eisim_env.user_code import load_named
from eisim_env.validation import quote

_KNOWN: dict[str, Any] = {}
_SOURCES: dict[str, Any] = {}
_NEEDED: set[str] = set()


def register_network(source: Any) -> str:
    """From a class, or `file.py:Class` or `module:Class`, which is imported. Returns its name."""
    kind = load_named(source) if isinstance(source, str) and ":" in source else source
    if isinstance(kind, str):
        return kind
    if not (callable(kind) and hasattr(kind, "__name__")):
        raise InputError(f"network: expected a subclass of torch.nn.Module; got {quote(kind)}")
    _KNOWN[kind.__name__], _SOURCES[kind.__name__] = kind, source
    _NEEDED.discard(kind.__name__)
    return str(kind.__name__)


def network_named(name: str) -> Any:
    if name not in _KNOWN:
        raise InputError(
            f"network: this needs your class {name}; give it as `network`, or --network file.py:{name}"
        )
    _NEEDED.add(name)
    return _KNOWN[name]


def sources_of(options: Any) -> list[Any]:
    """What the caller gave for the network that the options name, if they name one."""
    name = getattr(options, "network", None)
    return [_SOURCES[name]] if name in _SOURCES else []


def was_needed(name: str) -> bool:
    """Whether a policy has asked for the class since it was registered."""
    return name in _NEEDED


def inference_mi(module: Any, *inputs: Any) -> float:
    """The millions of instructions in one call, for `control.inference_mi`.

    Each multiply-add of a product or a convolution is one.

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

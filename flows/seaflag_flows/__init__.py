"""Prefect flows that run seaflag's stages: `update` and `reprocess`. The modules below this one are not public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seaflag_flows.flows import reprocess, update

__all__ = ["reprocess", "update"]


def __getattr__(name: str) -> Any:
    """Prefect is imported on first use, since `serve` has settings to make before that."""
    if name not in __all__:
        raise AttributeError(f"module 'seaflag_flows' has no attribute {name!r}")
    from seaflag_flows import flows

    return getattr(flows, name)

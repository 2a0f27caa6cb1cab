"""Pictures of networks and of runs. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

from harvest_gym.support.lazy import lazy_attributes

__all__ = ["draw_network", "record_gif"]

if TYPE_CHECKING:
    from harvest_gym.evaluation.animation import record_gif
    from harvest_gym.rendering.diagram import draw_network
else:
    __getattr__ = lazy_attributes(
        __name__, {"diagram": ["draw_network"], ".evaluation.animation": ["record_gif"]}
    )

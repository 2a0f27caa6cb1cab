"""Pictures of networks and of runs. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

from harvest_gym.lazy import lazy_attributes

__all__ = ["draw_network", "record_gif"]

if TYPE_CHECKING:
    from harvest_gym.rendering.diagram import draw_network
    from harvest_gym.rendering.gif import record_gif
else:
    __getattr__ = lazy_attributes(__name__, {"diagram": ["draw_network"], "gif": ["record_gif"]})

"""The temperature field of one design of the heat problem."""

from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from solspace_dist.arrays import Floats

from .heat import CENTRES, K, temperature_field


def field_figure(design: Floats) -> Figure:
    figure = Figure(figsize=(5, 4), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(0, 1), ylim=(0, 1))
    ticks, temperature = temperature_field(design)
    figure.colorbar(axes.contourf(ticks, ticks, temperature, 20, cmap="cividis"), label="temperature")
    for (x, y), radius in zip(CENTRES, design[0::2], strict=True):
        axes.add_patch(Circle((x, y), radius, fill=False, color="white"))
    axes.add_patch(Rectangle((K[0], K[0]), K[1] - K[0], K[1] - K[0], fill=False, color="black"))
    axes.text(0.5, 0.5, "K", ha="center", va="center")
    return figure

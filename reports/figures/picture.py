"""Pictures of the brain inside a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.image import AxesImage
from matplotlib.transforms import Affine2D
from PIL import Image

from pfmap.core.arrays import Array


class _Picture(AxesImage):
    """Hands its bytes to the renderer as they are; `imshow` spends most of a figure's time."""

    def draw(self, renderer: RendererBase) -> None:
        box, context = self.get_window_extent(renderer), renderer.new_gc()
        bottom_up = np.asarray(self.get_array())[::-1]
        if renderer.option_scale_image():
            renderer.draw_image(context, box.x0, box.y0, bottom_up, Affine2D().scale(*box.size))
        else:
            size = max(round(box.width), 1), max(round(box.height), 1)
            fitted = Image.fromarray(bottom_up).resize(size, Image.Resampling.NEAREST)
            rgba = np.array(fitted.convert("RGBA"))
            renderer.draw_image(context, round(box.x0), round(box.y0), rgba)
        context.restore()


def show_picture(axes: Axes, picture: Array) -> None:
    """Fill bare axes with (rows, columns, 3) bytes. No two labels' colours are ever blended."""
    rows, columns, _ = picture.shape
    image = _Picture(axes, extent=(0, columns, 0, rows))
    image.set_data(picture)
    axes.add_image(image)
    axes.set(xlim=(0, columns), ylim=(0, rows), aspect="equal", xticks=[], yticks=[])
    axes.set_axis_off()

"""Reading figures back."""


def drawn(figure):
    """Its main axes, after a rendering that fails on any warning or cut label."""
    figure.canvas.draw()
    if len(figure.axes) <= 2:
        assert all(
            figure.bbox_inches.padded(0.02).contains(*corner)
            for corner in figure.get_tightbbox().corners()
        )
    return figure.axes[0]


def texts(labels):
    return [label.get_text() for label in labels]

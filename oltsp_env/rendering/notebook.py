"""Showing an instance as a picture in a notebook.

The method is added to `Instance` from here, since the code that draws imports that class.
"""

from oltsp_env.instance import Instance


def show_instances_as_pictures() -> None:
    """Make Jupyter notebooks display every `Instance` as a picture, by giving it `_repr_png_`."""
    Instance._repr_png_ = _png_of  # type: ignore[attr-defined]


def _png_of(instance: Instance) -> bytes:
    from oltsp_env.rendering.still import figure_of_instance

    return figure_of_instance(instance)._repr_png_()

"""Showing an instance in a notebook. It is added from here, since drawing builds on instances."""

from oltsp_env.instance import Instance


def show_instances_as_pictures() -> None:
    Instance._repr_png_ = _png_of  # type: ignore[attr-defined]


def _png_of(instance: Instance) -> bytes:
    from oltsp_env.rendering.still import figure_of_instance

    return figure_of_instance(instance)._repr_png_()

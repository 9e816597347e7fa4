"""Telling the user's own code from that of Python, of installed libraries and of oltsp."""

import re
import site
import sys
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

OURS = "oltsp_env", "baselines", "training"
_LIBRARY_FOLDERS = [
    *(Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "platstdlib")),
    *(Path(one).resolve() for one in (*site.getsitepackages(), site.getusersitepackages())),
    *((Path(__file__).parents[2] / package).resolve() for package in OURS),
]


@cache
def is_installed(path: str) -> bool:
    """Say whether a path belongs to Python, to an installed package or to oltsp itself.

    It does if it lies in the standard library, in site-packages or in one of oltsp's packages, or
    if an installer such as pip has listed it, or a folder above it, in a `RECORD` file.
    """
    file = Path(path).resolve()
    is_recorded = (one.name in _recorded_in(one.parent) for one in (file, *file.parents))
    return any(map(file.is_relative_to, _LIBRARY_FOLDERS)) or any(is_recorded)


@cache
def _recorded_in(folder: Path) -> set[str]:
    """Return the names of the files and folders that an installer has put directly in `folder`."""
    records = (file.read_text("utf-8") for file in folder.glob("*.dist-info/RECORD"))
    return {re.split("[/,]", line)[0] for record in records for line in record.splitlines()}


def file_of(module: ModuleType | None) -> str | None:
    """Return the path of a module's source file if the user wrote the module, or else None.

    A module counts as the user's if it comes from a .py file that belongs neither to Python, to an
    installed package nor to oltsp.
    """
    file = getattr(module, "__dict__", {}).get("__file__")
    is_source = isinstance(file, str) and file.endswith(".py") and Path(file).is_absolute()
    return file if is_source and not is_installed(str(file)) else None


def is_own(module_name: str | None) -> bool:
    """Say whether the module with this name is the user's own code, and not a library.

    It is if it comes from a .py file that belongs neither to Python, to an installed package nor to
    oltsp. The main script, a notebook and a module that is no longer imported also count as the
    user's.
    """
    module = sys.modules.get(module_name or "__main__")
    return module is None or module.__name__ == "__main__" or file_of(module) is not None


def own_modules() -> dict[str, ModuleType]:
    """Return the imported modules that the user wrote, by name, without the main script.

    They are those whose .py file belongs neither to Python, to an installed package nor to oltsp.
    """
    return {
        name: module
        for name, module in sys.modules.copy().items()
        if name not in ("__main__", "__mp_main__") and file_of(module)
    }


def arose_in_own_code(error: BaseException) -> bool:
    """Say whether an error's traceback includes the user's code, in this process or in a worker.

    That is code in a file that belongs neither to Python, to an installed package nor to oltsp. A
    true answer is noted on the error, so that it survives being sent from a worker.
    """
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    files = (frame.f_code.co_filename for frame in frames)
    if any(Path(file).is_absolute() and not is_installed(file) for file in files):
        vars(error)["arose_in_own_code"] = True
    return vars(error).get("arose_in_own_code", False)

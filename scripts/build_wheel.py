"""Build a wheel that carries its compiled kernels: `python scripts/build_wheel.py [FOLDER]`.

It works on a copy of the source, so nothing compiled is left in the repository.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from baselines.repeatability.own_code import OURS
from oltsp_env.kernels import numba_internals, store

ROOT = Path(__file__).parents[1]
FILES = ("pyproject.toml", "README.md", "LICENSE")
# The level that nearly every x86-64 processor since 2015 has, and its features in LLVM's words.
X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"


def compile_kernels(source: Path, cache: Path) -> None:
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    variables = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    variables |= {"NUMBA_CPU_NAME": "x86-64-v3" if is_x86 else "generic", "NUMBA_CPU_FEATURES": ""}
    variables |= {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(source)}
    code = "import training.learning; training.warm(None)"  # The import asks for the extra 'train'.
    subprocess.run([sys.executable, "-B", "-c", code], cwd=source, env=variables, check=True)
    needs = numba_internals.processor().platform, X86_64_V3.split() * is_x86
    store.ship(cache / "oltsp", source / "oltsp_env" / "kernels" / store.SHIPPED.name, *needs)


def pin_compilers(project: Path) -> None:
    """With other versions of these, the wheel would have to compile after all."""
    pins = '"llvmlite=={}",\n"numba=={}",\n"numpy=={}"'.format(
        *map(version, ("llvmlite", "numba", "numpy"))
    )
    text, count = re.subn(r'"numba>=.*",\s*"numpy>=.*"', pins, project.read_text("utf-8"))
    assert count == 1, "pyproject.toml no longer lists numba and then numpy"
    project.write_text(text, "utf-8")


def build(out: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        for package in OURS:
            shutil.copytree(ROOT / package, source / package, ignore=lambda *_: ["__pycache__"])
        for file in FILES:
            shutil.copy(ROOT / file, source)
        compile_kernels(source, Path(folder, "cache"))
        pin_compilers(source / "pyproject.toml")
        python = "cp{}{}".format(*sys.version_info)
        tags = f"--build-option=--python-tag {python} --plat-name {sysconfig.get_platform()}"
        pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", str(out)]
        subprocess.run([*pip, f"--config-settings={tags}", str(source)], check=True)


if __name__ == "__main__":
    build(Path(sys.argv[1] if len(sys.argv) > 1 else "dist"))

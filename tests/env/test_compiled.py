import os
import subprocess
import sys
from pathlib import Path

import pytest

HEAD = "from oltsp_env.compiled import kernel\n"


def run(folder, cache):
    variables = {**os.environ, "XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), str(Path(__file__).parents[2])])
    variables.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", "import caller; print(caller.outer())"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    return int(done.stdout), done.stderr.count("compiling")


def test_the_cache_is_announced_kept_outside_the_package_and_never_stale(tmp_path):
    package, cache = tmp_path / "package", tmp_path / "cache"
    package.mkdir()
    caller = "from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    (package / "caller.py").write_text(HEAD + caller)
    (package / "callee.py").write_text(HEAD + "@kernel\ndef inner():\n    return 1\n")
    assert [run(package, cache), run(package, cache)] == [(1, True), (1, False)]
    (package / "callee.py").write_text(HEAD + "@kernel\ndef inner():\n    return 2\n")
    assert run(package, cache) == (2, True)
    assert sorted(file.name for file in package.iterdir()) == ["callee.py", "caller.py"]


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "caller.py").write_text(
        HEAD + "from keys import LAST\n@kernel\ndef outer():\n    return LAST\n"
    )
    (folder / "keys.py").write_text("from sizes import SIZE\nLAST = SIZE - 1\n")
    (folder / "sizes.py").write_text("SIZE = 2\n")
    return folder


def test_a_constant_from_afar_is_never_stale_and_old_kernels_are_pruned(package, tmp_path):
    assert run(package, tmp_path) == (1, True)
    [old] = {file.parents[2] for file in tmp_path.rglob("caller*.nbi")}
    os.utime(old, (0, 0))
    (package / "sizes.py").write_text("SIZE = 3\n")
    assert run(package, tmp_path) == (2, True)
    assert not old.exists()


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 100)])
def test_a_cut_file_is_compiled_again(package, tmp_path, suffix, kept):
    run(package, tmp_path)
    [file] = tmp_path.rglob(f"caller*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [run(package, tmp_path), run(package, tmp_path)] == [(1, True), (1, False)]


def test_kernels_run_without_numbas_private_parts(package, tmp_path):
    # Numba needs its own `register`, so that is only hidden while we look for it.
    gone = """
from numba.core import cpu, event
[owner] = (base for base in cpu.CPUTargetOptions.mro() if "no_cfunc_wrapper" in vars(base))
del owner.no_cfunc_wrapper
register = vars(event).pop("register")
import oltsp_env.compiled
event.register = register
"""
    (package / "caller.py").write_text(gone + (package / "caller.py").read_text())
    assert run(package, tmp_path) == (1, False)


def test_workers_compile_a_kernel_once_and_say_so_once(package, tmp_path):
    (package / "caller.py").write_text(
        HEAD
        + """
@kernel
def inner():
    return 1

def misses():
    inner()
    return sum(inner.stats.cache_misses.values())

def meet(barrier, results):
    barrier.wait()
    results.put(misses())

def outer():
    import multiprocessing
    context = multiprocessing.get_context("spawn")
    shared = context.Barrier(3), context.SimpleQueue()
    workers = [context.Process(target=meet, args=shared) for _ in range(3)]
    for worker in workers:
        worker.start()
    return sum(shared[1].get() for _ in workers)
"""
    )
    assert run(package, tmp_path) == (1, 1)

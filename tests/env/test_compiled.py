import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from oltsp_env.kernels import notice, store
from oltsp_env.kernels.fingerprint import fingerprint
from oltsp_env.kernels.numba_internals import processor

HEAD = "from oltsp_env.compiled import kernel\n"


def run(folder, cache, code="import caller; print(caller.outer())", **named):
    variables = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    variables |= {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1", **named}
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), str(Path(__file__).parents[2])])
    command = [sys.executable, "-c", code]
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
    [old] = {file.parents[1] for file in tmp_path.rglob("caller.outer.*")}
    os.utime(old, (0, 0))
    (package / "sizes.py").write_text("SIZE = 3\n")
    assert run(package, tmp_path) == (2, True)
    assert not old.exists()


def flip_a_bit(folder):
    [file] = (one for one in folder.rglob("caller.outer.*") if one.suffix != ".lock")
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)


def test_a_damaged_file_is_compiled_again(package, tmp_path):
    run(package, tmp_path)
    flip_a_bit(tmp_path)
    assert [run(package, tmp_path), run(package, tmp_path)] == [(1, True), (1, False)]


@pytest.fixture
def run_shipped(package, tmp_path):
    """Run the package as if it came from a wheel, whose kernels are for another processor."""
    run(package, tmp_path / "build", NUMBA_CPU_NAME="generic")
    store.ship(tmp_path / "build" / "oltsp", tmp_path / "shipped", processor().platform, [])

    def start(cache=tmp_path / "empty"):
        code = f"""
import numba, pathlib
from oltsp_env.kernels import store
store.SHIPPED, settings = pathlib.Path({str(tmp_path / "shipped")!r}), vars(numba.config).copy()
import caller
print(caller.outer())
assert vars(numba.config) == settings
"""
        return run(package, cache, code)

    return start


def test_shipped_kernels_load_where_nothing_can_be_written(run_shipped, tmp_path):
    (tmp_path / "no folder").touch()
    assert run_shipped(cache=tmp_path / "no folder") == (1, False)
    (tmp_path / "package" / "sizes.py").write_text("SIZE = 3\n")
    assert run_shipped(cache=tmp_path / "no folder") == (2, True)


def test_a_damaged_shipped_kernel_is_compiled(run_shipped, tmp_path):
    flip_a_bit(tmp_path / "shipped")
    assert run_shipped() == (1, True)


@pytest.mark.parametrize(
    "version", ["numpy.__version__", "numba.__version__", "sys.implementation.cache_tag"]
)
def test_kernels_are_for_one_version_of_each_compiler(version, package, monkeypatch):
    before = fingerprint.__wrapped__("caller", package / "caller.py")
    monkeypatch.setattr(version, "other")
    assert fingerprint.__wrapped__("caller", package / "caller.py") != before


def test_shipped_kernels_need_their_platform_and_every_feature(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "root", lambda: tmp_path / "build")
    store.Entry("abc", "f.called", "()", store.Processor("linux", "v3", "")).write(b"code")
    store.ship(tmp_path / "build", tmp_path / "shipped", "linux", ["avx", "avx2"])
    monkeypatch.setattr(store, "SHIPPED", tmp_path / "shipped")
    for platform, features, found in [
        ("linux", "+avx,+avx2,-avx512f", b"code"),
        ("linux", "+avx,-avx2", None),
        ("darwin", "+avx,+avx2", None),
    ]:
        host = store.Processor(platform, "host", features)
        assert store.Entry("abc", "f.called", "()", host).read() == found


@pytest.mark.parametrize("obstacle", ["a read-only folder", "a folder in the file's place"])
def test_a_kernel_that_cannot_be_stored_is_no_error(obstacle, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "root", lambda: tmp_path)
    stored, new = (store.Entry("abc", name, "()", processor()) for name in ("stored", "new"))
    stored.write(b"code")
    if obstacle == "a read-only folder":  # Root may write anywhere, whatever a folder's mode is.
        monkeypatch.setattr(os, "access", lambda *_: False)
    else:
        [file] = tmp_path.rglob("stored-*")
        file.with_name(file.name.replace("stored", "new")).mkdir()
    new.write(b"more code")
    assert (stored.read(), new.read()) == (b"code", None)


def test_the_notice_promises_no_cache_that_cannot_be_written(tmp_path, monkeypatch, capsys):
    (tmp_path / "no folder").touch()
    monkeypatch.setattr(store, "root", lambda: tmp_path / "no folder" / "oltsp")
    notice.Notice().starting()
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """Take away the user's home, and return the temporary folder that stands in for it."""
    pwd = pytest.importorskip("pwd")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", lambda user: {}[user])
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path / f"oltsp-{os.getuid()}"


@pytest.mark.parametrize("named", ["", "~/cache"])
def test_a_user_without_a_home_gets_a_private_temporary_cache(named, homeless, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", named)
    store.Entry("abc", "f", "()", processor()).write(b"code")
    assert store.Entry("abc", "f", "()", processor()).read() == b"code"
    assert list(Path.cwd().iterdir()) == [homeless]
    assert homeless.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("flaw", ["open to all", "a link", "another user's"])
def test_a_temporary_cache_that_is_not_private_is_not_used(flaw, homeless, monkeypatch):
    store.Entry("abc", "f", "()", processor()).write(b"code")
    if flaw == "open to all":
        homeless.chmod(0o777)
    elif flaw == "a link":
        homeless.symlink_to(homeless.rename("elsewhere"))
    else:
        other = os.getuid() + 1
        homeless.rename(f"oltsp-{other}")
        monkeypatch.setattr(os, "getuid", lambda: other)
    assert store.Entry("abc", "f", "()", processor()).read() is None
    assert not store.is_writable()


def test_a_tilde_in_the_name_of_the_cache_stands_for_the_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "~/kernels")
    assert store.root() == tmp_path / "kernels" / "oltsp"


def test_without_the_compiler_imports_work_and_each_use_names_the_variable(tmp_path):
    code = """
import gymnasium as gym, pytest, oltsp_env, baselines, training
uses = [
    lambda: oltsp_env.Line().distance([1.0], [3.0]),
    lambda: oltsp_env.offline_optimum(oltsp_env.Instance(oltsp_env.Euclidean(1), [1, 2], [0, 3])),
    lambda: gym.make("OLTSP-Euclidean-v0").reset(seed=0),
    lambda: gym.make_vec("OLTSP-Euclidean-v0", 2, interface="candidates").reset(seed=0),
]
print(len([pytest.raises(RuntimeError, use).match("NUMBA_DISABLE_JIT") for use in uses]))
"""
    assert run(tmp_path, tmp_path, code, NUMBA_DISABLE_JIT="1") == (4, 0)


def test_a_long_compilation_says_how_far_it_is(monkeypatch, capsys):
    monkeypatch.setattr(notice, "_SECONDS_A_LINE", 0)
    monkeypatch.setattr(notice, "_is_the_first_of_its_program", lambda: True)
    progress = notice.Notice()
    progress.declared |= {"one", "other"}
    progress.starting(), progress.finished("one")
    assert "compiled 1 of at most 2 kernels" in capsys.readouterr().err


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

import os
import subprocess
import sys
from pathlib import Path

HEAD = "from oltsp_env.compiled import kernel\n"


def run(folder, cache):
    variables = {**os.environ, "XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), str(Path(__file__).parents[2])])
    variables.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", "import caller; print(caller.outer())"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    return int(done.stdout), "compiling" in done.stderr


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

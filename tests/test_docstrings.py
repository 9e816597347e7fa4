"""Each public name documents what it returns, and has an example that runs."""

import doctest
import inspect
from pkgutil import resolve_name

import gymnasium
import numpy
import pytest

import baselines
import oltsp_env
import training

PACKAGES = {package.__name__: package for package in (oltsp_env, baselines, training)}
PUBLIC = [f"{home}.{name}" for home, package in PACKAGES.items() for name in package.__all__]
PUBLIC += ["oltsp_env.envs.scalar.OLTSPEnv", "oltsp_env.envs.vector.OLTSPVectorEnv"]
PUBLIC += ["baselines.playing.result.Result"]


@pytest.mark.parametrize("path", PUBLIC)
@pytest.mark.usefixtures("in_an_empty_folder", "short_reports")
def test_a_public_name_has_an_example_that_runs(path):
    names = PACKAGES | {"gym": gymnasium, "np": numpy}
    text = inspect.cleandoc(resolve_name(path).__doc__ or "")
    example = doctest.DocTestParser().get_doctest(text, names, path, None, None)
    assert example.examples
    is_exported = path.count(".") == 1
    assert not is_exported or path.split(".")[1] in "".join(one.source for one in example.examples)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_function_says_what_it_returns(path):
    subject = resolve_name(path)
    gives_a_value = not inspect.isclass(subject) and subject.__annotations__["return"] is not None
    assert ("Returns\n-------" in inspect.getdoc(subject)) == gives_a_value

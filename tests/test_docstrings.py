"""Each public name documents what it returns, and has an example that runs."""

import doctest
import inspect

import gymnasium
import numpy
import pytest

import baselines
import oltsp_env
import training

PACKAGES = {package.__name__: package for package in (oltsp_env, baselines, training)}
PUBLIC = [f"{home}.{name}" for home, package in PACKAGES.items() for name in package.__all__]


def named(path):
    home, name = path.split(".")
    return getattr(PACKAGES[home], name)


@pytest.mark.parametrize("path", PUBLIC)
@pytest.mark.usefixtures("in_an_empty_folder", "short_reports")
def test_a_public_name_has_an_example_that_runs(path):
    names = PACKAGES | {"gym": gymnasium, "np": numpy}
    text = inspect.cleandoc(named(path).__doc__ or "")
    example = doctest.DocTestParser().get_doctest(text, names, path, None, None)
    assert path.split(".")[1] in "".join(one.source for one in example.examples)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_function_says_what_it_returns(path):
    subject = named(path)
    gives_a_value = not inspect.isclass(subject) and subject.__annotations__["return"] is not None
    assert ("Returns\n-------" in inspect.getdoc(subject)) == gives_a_value

"""Every public name is documented, and its example runs."""

import doctest
import inspect

import pytest

import ecgfuse


@pytest.mark.parametrize("name", ecgfuse.__all__)
def test_the_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(ecgfuse, name)
    sections = ["Parameters", "Examples", *(["Returns"] if inspect.isfunction(public) else [])]
    assert all(f"{section}\n---" in inspect.getdoc(public) for section in sections)
    assert_examples_run(public)


def test_the_examples_of_a_model_run():
    assert_examples_run(type(ecgfuse.load_model()))


def assert_examples_run(public):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(public)]
    assert sum(each.attempted for each in results) and not sum(each.failed for each in results)

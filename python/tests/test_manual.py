"""The docstrings, the manual, the examples and the command, as they were installed."""

import dataclasses
import doctest
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import run_python

import dptrie

PACKAGE = Path(__file__).resolve().parents[1]
DOCS = PACKAGE.parent / "docs"


def docstrings():
    owners = [
        dptrie,
        *(getattr(dptrie, name) for name in dptrie.__all__),
        *(member for part in dptrie.Index.__mro__[:-1] for member in vars(part).values()),
    ]
    return {owner.__name__: owner.__doc__ for owner in owners if ">>>" in (owner.__doc__ or "")}


def check(text, names):
    examples = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        examples
    )
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", docstrings())
def test_docstring(name, fruit):
    check(docstrings()[name], {"dptrie": dptrie, "index": fruit})


def test_manual():
    shutil.copytree(DOCS / "sample", "sample")
    check(
        "\n".join(re.findall(r"```pycon\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)),
        {},
    )


def test_examples():
    corpus, test_set = DOCS / "sample/corpus.jsonl", DOCS / "sample/test-set.jsonl"
    report = run_python(PACKAGE / "examples/contamination.py", corpus, test_set).stdout
    assert "q2: 0% covered\nq3: 100% covered\n" in report and "from salt" in report
    written = run_python(PACKAGE / "examples/ngram_model.py", corpus, "Why? Bread rises").stdout
    assert written.startswith("Why? Bread rises because yeast") and written.endswith("stove.\n")


def test_the_command_is_installed(fruit):
    def command(*arguments):
        program = Path(sys.executable).with_name("dptrie")
        return subprocess.run([program, *arguments], capture_output=True, timeout=60, check=False)

    assert command("count", "fruit.idx", "ana").stdout == b"ana\t4\n"
    assert command("count", "--hex", "fruit.idx", "x").returncode == 2
    info = json.loads(command("info", "fruit.idx", "--json").stdout)
    assert info == {**dataclasses.asdict(fruit.info()), "kind": fruit.info().kind}


def test_the_types_name_every_option():
    from dptrie import _native, _types

    ours = {"threads", "variant", "progress", "quiet"}
    for command, options in [
        ("build", _types.Building),
        ("add", _types.Adding),
        ("update", _types.Updating),
        ("remove", _types.Changing),
        ("merge", _types.Making),
        ("read", _types.Parsing),
        ("decontaminate", _types.Cleaning),
    ]:
        assert set(options.__annotations__) - ours == set(_native.option_names(command))
    assert (Path(dptrie.__file__).parent / "py.typed").exists()

"""Removing, replacing, updating and compacting."""

import os
from pathlib import Path

import pytest

import dptrie

RECORDS = [
    {"id": "a", "text": "one apple", "lang": "en", "year": 2020, "ok": True},
    {"id": "b", "text": "ein apple", "lang": "de", "year": 2020, "ok": False},
    {"id": "c", "text": "une apple", "lang": "fr", "year": 2021, "ok": True},
    {"id": "d", "text": "noch ein apple", "lang": "de", "year": 2021, "ok": True},
]


def names(index):
    return [doc.name for doc in index.docs("apple").docs]


@pytest.fixture
def index():
    return dptrie.build(RECORDS, "a.idx", keep_field=["lang", "year", "ok"])


@pytest.mark.parametrize(
    ("chosen", "left"),
    [
        ({"names": "a"}, "bcd"),
        ({"names": [b"a", Path("c")]}, "bd"),
        ({"docs": 0}, "bcd"),
        ({"docs": range(1, 3), "names": iter("d")}, "a"),
        ({"where": {"lang": ["de", "fr"], "year": 2021}}, "ab"),
        ({"where": {"ok": False}, "purge": True}, "acd"),
    ],
)
def test_remove(index, chosen, left):
    before = dptrie.open(index)
    assert index.remove(**chosen).removed == 4 - len(left)
    assert (names(index), names(before)) == (list(left), list("abcd"))
    assert index.info().removed_documents == (0 if "purge" in chosen else 4 - len(left))
    index.compact()
    assert (names(index), index.info().removed_documents) == (list(left), 0)


@pytest.mark.parametrize(
    ("chosen", "error", "words"),
    [
        ({"names": ["a", "z"]}, ValueError, "no document is named"),
        ({"names": [0]}, TypeError, "docs="),
        ({"names": 3}, TypeError, "docs="),
        ({"docs": [False, True]}, TypeError, "mask"),
        ({"docs": [-1]}, ValueError, "-1"),
        ({"docs": [4]}, ValueError, "no document 4"),
        ({"where": {"lang": "de", "year": []}}, ValueError, "year"),
        ({}, ValueError, "no document is chosen"),
        ({"names": "a", "layout": "bp"}, TypeError, "layout"),
    ],
)
def test_a_wrong_choice_removes_nothing(index, chosen, error, words):
    with pytest.raises(error, match=words):
        index.remove(**chosen)
    assert names(dptrie.open(index)) == list("abcd")


def test_the_numbers_of_an_outdated_index_are_not_trusted(index):
    dptrie.remove(index, "a", purge=True)
    with pytest.raises(ValueError, match="open it again"):
        index.remove(docs=1)
    assert index.remove("b").removed == 1
    assert names(index) == list("cd")


def test_add_by_name(index):
    index.add([{"id": "a", "text": "a pear"}, {"id": "e", "text": "apple"}], skip_existing=True)
    assert (names(index), index.count("pear")) == (list("abcde"), 0)
    index.add([{"id": "a", "text": "a pear"}], replace=True)
    assert (names(index), index.extract("a")) == (list("bcde"), "a pear")
    with pytest.raises(ValueError, match="no names of their own"):
        index.add(["named by its place"], replace=True)


def test_update_from_another_folder():
    Path("notes").mkdir()
    Path("notes/a").write_text("apple")
    Path("notes/b").write_text("apple")
    index = dptrie.build("notes", "a.idx")
    Path("notes/a").write_text("mango")
    Path("notes/b").rename("notes/c")
    os.chdir("notes")
    planned = index.update(dry_run=True)
    assert names(index) == ["notes/a", "notes/b"]
    for changes in [planned, index.update()]:
        files = changes.new_files, changes.changed_files, changes.deleted_files
        assert (files, changes.removed) == ((["notes/c"], ["notes/a"], ["notes/b"]), 2)
    assert (names(index), index.count("mango")) == (["notes/c"], 1)

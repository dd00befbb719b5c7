"""Copying the notebooks to a folder, and cleaning them as they are saved."""

import json

import pytest
from support import NOTEBOOKS, ROOT

from ns_lib.command import lab, tidy


def saved(name, *cells):
    model = {"type": "notebook", "content": {"metadata": {"widgets": {}}, "cells": list(cells)}}
    tidy.before_save(model=model, path=f"notebooks/{name}", contents_manager=None)
    return model["content"]


def code(count, *data):
    outputs = [{"output_type": "display_data", "data": each, "metadata": {}} for each in data]
    return {"cell_type": "code", "metadata": {}, "execution_count": count, "outputs": outputs}


def test_a_new_folder_gets_the_notebooks_and_an_old_one_keeps_its_own(tmp_path, capsys):
    (tmp_path / "notebooks").mkdir()
    old = (ROOT / "tests" / "release" / "v1" / "notebooks" / "03_coexistence.ipynb").read_bytes()
    (tmp_path / "notebooks" / "03_coexistence.ipynb").write_bytes(old)
    lab.prepare(tmp_path)
    for path in NOTEBOOKS:
        assert (tmp_path / "notebooks" / path.name).read_bytes() == (old if "03" in path.name else path.read_bytes())
    assert "used as they are: 03_coexistence. To get the new ones" in capsys.readouterr().out
    assert "**holds**" in (tmp_path / "figures" / "README.md").read_text(encoding="utf-8")


def test_saving_leaves_the_still_and_no_bar():
    book = saved("01_model.ipynb", code(1, {tidy.WIDGET: {}, "image/png": "still"}, {"text/plain": ""}))
    assert [output["data"] for output in book["cells"][0]["outputs"]] == [{"image/png": "still"}]
    assert "widgets" not in book["metadata"]


def test_saving_leaves_other_notebooks_alone():
    assert tidy.WIDGET in json.dumps(saved("mine.ipynb", code(1, {tidy.WIDGET: {}})))


@pytest.mark.parametrize(("counts", "expected"), [([7, 8, 9], [1, 2, 3]), ([1, 5, 3], [1, 5, 3])])
def test_only_a_run_from_top_to_bottom_is_renumbered(counts, expected):
    assert [cell["execution_count"] for cell in saved("01_a.ipynb", *map(code, counts))["cells"]] == expected

"""The fits of a user's function in the stores of earlier releases are spot-checked and kept.

Those releases took each entry of a covariance's inverse for an edge, so `whole.tpr` is redone.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

FLAGS = ("own.toml", "--allow-external", "--no-report")
RUN = ("run", *FLAGS, "--out", "stored")


@pytest.fixture
def copy_stored(root):
    """Copies a stored study here, and returns the text of its setting."""

    def copy(name):
        shutil.copytree(root / "crates/simstudy/tests/stored" / name, ".", dirs_exist_ok=True)
        return Path("own.toml").read_text()

    return copy


def calls():
    return len(Path("calls.log").read_text().splitlines())


def assert_is_as_anew(command):
    command("run", *FLAGS, "--out", "anew")
    stored, anew = (pd.read_csv(f"{out}/own/replicates.csv") for out in ("stored", "anew"))
    pd.testing.assert_frame_equal(stored, anew, rtol=1e-9)


def test_fits_in_format_2_are_repeated_only_for_a_score_that_they_lack(copy_stored, command):
    text = copy_stored("format-2-function").replace(', "whole.tpr"', "")
    before = pd.read_csv("stored/own/replicates.csv")
    before = before.query("metric != 'whole.tpr' and method == 'mine'")
    Path("own.toml").write_text(text)
    # A run of another method first replaces the old run.json.
    command(*RUN, "--methods", "glasso")
    assert "0 fits computed, 4 reused" in command(*RUN, "--methods", "mine") and calls() == 1
    assert list(pd.read_csv("stored/own/replicates.csv")["value"]) == list(before["value"])
    # The first new metric needs the estimates, which the second then finds.
    for added, total in [('"covariance.kl"', 1 + 1 + 4), ('"precision.rv"', 1 + 1 + 4 + 1)]:
        Path("own.toml").write_text(text.replace('"whole.cosine"', added))
        command(*RUN)
        assert calls() == total


def test_a_score_of_format_2_that_was_redefined_is_not_kept(copy_stored, command):
    copy_stored("format-2-function")
    command(*RUN)
    assert_is_as_anew(command)


def test_estimates_in_format_3_are_scored_anew_with_no_new_fit(copy_stored, command):
    text = copy_stored("format-3")
    Path("own.toml").write_text(text.replace("covariance.kl", "precision.frobenius"))
    command(*RUN)
    assert calls() == 1
    assert_is_as_anew(command)


def test_fits_in_format_3_are_not_kept_once_a_file_that_they_read_has_changed(copy_stored, command):
    copy_stored("format-3")
    Path("ridge.txt").write_text("7")
    command(*RUN)
    assert_is_as_anew(command)


@pytest.mark.parametrize("name", ["format-2-function", "format-3"])
def test_an_older_baseline_holds_but_for_the_redefined_score(copy_stored, command, name):
    copy_stored(name)
    said = command("check", *RUN[1:], "--baseline", "baseline.csv", status=1)
    failed = [line.split()[:3] for line in said.splitlines() if "FAIL" in line]
    assert failed == [["mine", study, "whole.tpr"] for study in ("study-1", "study-2")]

"""A file that simstudy did not write, or that was edited since, is replaced only by `overwrite`."""

from pathlib import Path

import pytest
from own_code import SETTING, SHRINK_PY, defined, write

import simstudy

USERS = "the user's own"
REFUSAL = "index.html.*overwrite"


def assert_is_kept_until_overwritten(page, write_outputs):
    """First for a file that was there before, and then for one that was edited."""
    other = Path(page).with_name("notes.txt")
    write(other, USERS)
    for _ in range(2):
        write(page, USERS)
        with pytest.raises(simstudy.InputError, match=REFUSAL) as refusal:
            write_outputs()
        assert Path(page).read_text() == USERS and "--" not in str(refusal.value)
        write_outputs(overwrite=True)
        assert "<html" in Path(page).read_text()
    write_outputs()
    assert other.read_text() == USERS


@pytest.fixture
def method():
    """A method that counts its calls."""

    def counted(studies, options, seed):
        counted.calls += 1
        return defined(SHRINK_PY)["shrink"](studies, 0.1)

    counted.calls = 0
    write("s.toml", SETTING)
    return counted


def test_fit_and_its_report(studies, method):
    def fit(**options):
        return simstudy.fit(studies, method=method, **options)

    assert_is_kept_until_overwritten("a/index.html", lambda **more: fit(out="a", **more))
    fitted = fit()
    assert_is_kept_until_overwritten("b/index.html", lambda **more: fitted.report("b", **more))


def test_run_and_its_report(method):
    def run(**options):
        return simstudy.run("s.toml", method, **options)

    assert_is_kept_until_overwritten("a/s/index.html", lambda **more: run(reports="a", **more))
    result = run()
    assert_is_kept_until_overwritten("b/s/index.html", lambda **more: result.report("b", **more))


def test_the_refusal_comes_before_any_work(studies, method):
    write("a/index.html", USERS)
    write("b/s/index.html", USERS)
    write("c/s/summary.csv", USERS)
    for call in [
        lambda: simstudy.fit(studies, method=method, out="a"),
        lambda: simstudy.run("s.toml", method, reports="b"),
        lambda: simstudy.run("s.toml", method, out="c"),
    ]:
        with pytest.raises(simstudy.InputError, match="overwrite"):
            call()
    assert method.calls == 0 and Path("c/s/summary.csv").read_text() == USERS
    assert len(simstudy.run("s.toml", method, out="c", overwrite=True).summary) == 2

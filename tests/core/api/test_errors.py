"""Every refusal is a MaxcastError, and so a ValueError, which the handlers around parsers must let pass."""

import pytest

from maxcast import MaxcastError
from maxcast._base.errors import BadInput, TooLarge, refuse_on
from maxcast._engine.settings import Settings


def test_a_parsers_error_becomes_bad_input_that_names_the_cause():
    with (
        pytest.raises(BadInput, match=r"^Unreadable \('no \{end\}'\)\.$"),
        refuse_on((ValueError,), "Unreadable ({})."),
    ):
        raise ValueError("no {end}")


def test_a_refusal_within_a_parser_keeps_its_kind_and_its_words():
    with pytest.raises(TooLarge, match=r"^Too many rows\.$"), refuse_on((ValueError,), "Unreadable ({})."):
        raise TooLarge("Too many rows.")


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"timezone": "Mars"}, "timezone 'Mars' is unknown"),
        ({"lower": 2, "upper": 1}, "lower (2) must be below"),
        ({"lag": 0}, "lag: Input should be"),
    ],
)
def test_a_wrong_setting_is_refused_in_its_own_words(settings, start):
    with pytest.raises(MaxcastError) as refusal:
        Settings(**settings)
    assert str(refusal.value).startswith(start)


def test_a_librarys_error_over_a_setting_is_a_refusal_too(monkeypatch):
    monkeypatch.setattr("maxcast._engine.settings.checked_region", int)
    with pytest.raises(BadInput, match=r"^holidays: Value error, invalid literal"):
        Settings(holidays="DE")

import re

import pytest

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.ids import IdIndex, id_text, topic_token


@pytest.mark.parametrize("listed", ["0x0e15", "0E15", "0XE15"])
@pytest.mark.parametrize("received", ["0x0e15", "0E15", "e15", " 0e15 ", "3605", 3605, 3605.0])
def test_spellings_of_one_id_match(listed, received):
    assert IdIndex(["1151", listed]).find(received) == 1


def test_digits_beside_bare_hexadecimal_ids_are_hexadecimal():
    assert IdIndex(["1151", "0E15"]).find(0x1151) == 0
    assert IdIndex(["1151", "1152"]).find(0x1151) is None


def test_an_int16_field_keeps_its_high_ids():
    assert IdIndex(["0x8001"]).find(-32767) == 0
    assert IdIndex(["0xffff"]).find(-1) is None


def test_names_match_in_any_case_and_with_a_leading_slash():
    index = IdIndex(["Anchor_1", "Anchor_10"])
    assert [index.find(name) for name in ("/anchor_10", "ANCHOR_1", "anchor")] == [1, 0, None]


def test_an_id_is_short_and_printable():
    assert id_text("a\x1b[2J\nb").isprintable()
    with pytest.raises(InputError, match="over 256 characters"):
        id_text("x" * 257)


def test_every_tag_has_a_legal_token_of_its_own():
    tags = ["7", "007", "a-b", "a_b", "a b", "a__b", "../..", "é", "", "x" * 200, "x" * 201]
    tokens = list(map(topic_token, tags))
    assert tokens[0] == "tag_7"
    assert len(set(tokens)) == len(tags)
    assert all(re.fullmatch(r"tag(_[A-Za-z0-9]+)+", token) for token in tokens)

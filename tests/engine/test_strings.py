import random

import numpy as np

from ladderline.games import string_index
from ladderline.games.batch import pack_strings, unpack_strings
from ladderline.games.string_index import StringIndex


def test_the_index_numbers_strings_as_a_dictionary_does_while_it_grows():
    chance, index, plain = random.Random(0), StringIndex(), {}
    for size in (0, 1, 5, 40, 3000, 2, 9000):
        words = ["".join(chance.choices("ab\0ÿ李", k=chance.randint(0, 7))) for _ in range(size)]
        wanted = [chance.random() < 0.8 for _ in words]
        assert index.find(pack_strings(words)).tolist() == [plain.get(word, -1) for word in words]
        expected = [
            plain.setdefault(word, len(plain)) if adds else plain.get(word, -1)
            for word, adds in zip(words, wanted, strict=True)
        ]
        assert index.add(pack_strings(words), np.array(wanted, np.bool_)).tolist() == expected
    assert unpack_strings(index.packed()) == list(plain)
    assert unpack_strings(index.packed(3, 6)) == list(plain)[3:6]
    assert StringIndex(index.packed()).find(index.packed()).tolist() == list(range(len(plain)))


def test_strings_with_the_same_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(string_index, "_SALT", np.uint64(1))
    words = [f"g-{number}" for number in range(400_000)]
    tags, _ = string_index._hash_all(np.frombuffer(pack_strings(words), np.uint8), len(words), string_index._SALT)
    values, counts = np.unique(tags, return_counts=True)
    alike = [words[row] for row in np.flatnonzero(np.isin(tags, values[counts > 1]))]
    assert len(alike) >= 2
    assert StringIndex().add(pack_strings(alike * 2)).tolist() == list(range(len(alike))) * 2

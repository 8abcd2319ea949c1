"""The encoding of a file that another program wrote."""

from math import inf

from charset_normalizer import from_bytes

MARKED = ["utf_16", "utf_32"]  # charset_normalizer tries these only after a byte-order mark
# With more code pages than these, a few accents among numbers are often taken for another script.
NARROW = ["utf_8", "cp1252", "cp1251"]
WIDE = ["utf_16_le", "utf_16_be"]  # nearly any bytes decode as these, so they are for text that is full of zero bytes


def encoding_of(content: bytes) -> str:
    """Guess the encoding: Unicode if it decodes, or else the likeliest code page, or else Latin-1."""
    candidates = MARKED + (WIDE if 4 * content.count(0) > len(content) else NARROW)
    matches = from_bytes(content, cp_isolation=candidates, threshold=inf, preemptive_behaviour=False)
    names = ((name, each.chaos) for each in matches for name in each.could_be_from_charset)
    ranks = [(name.startswith("cp"), chaos, candidates.index(name)) for name, chaos in names]
    return candidates[min(ranks)[-1]] if ranks else "latin_1"

"""What the last release wrote and offered, which every later build must still take and offer."""

from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")


def released_names(file: str) -> set[str]:
    names = set((FIXTURES / file).read_text().splitlines())
    assert names, f"{file} is empty"
    return names

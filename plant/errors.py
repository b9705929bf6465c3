"""The one error for input that a user can mend, the remedy for an unknown name, and names in a message."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input: the place (a file and row, a key or a flag), the cause and the remedy."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}"


def choices(name: str, valid: Iterable[str], most: int = 30) -> str:
    """A remedy for an unknown name: the nearest valid one, if any is near, and the list."""
    names = list(valid)
    folded = {option.casefold(): option for option in names}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    listed = ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
    return (f'Did you mean "{folded[near[0]]}"? ' if near else "") + f"Valid choices: {listed}."


def quoted(names: Iterable[str], most: int = 5) -> str:
    """The first few names in quotes, safe to print, and how many more there are."""
    listed = [f'"{name[:80]}"' if name.isprintable() else repr(name[:80]) for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")

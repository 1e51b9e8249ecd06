"""Format text for display: escape users' own, and write sizes."""


def printable(text: object) -> str:
    """Spell out control characters, so that a file's name cannot command a terminal or a page."""
    return "".join(
        c if c.isprintable() or c in "\u00a0\u202f\u3000" else ascii(c)[1:-1] for c in str(text)
    )


def size_text(count: float) -> str:
    """Write a number of bytes as a file manager would, to two or three figures."""
    power = min(max(len(f"{count:.0f}") - 1, 3) // 3, 4)
    value = count / 1000**power
    return f"{value:.{int(value < 10)}f} {' kMGT'[power]}B"

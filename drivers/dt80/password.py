"""Keep the logger's password out of anything that quotes the line."""

_TELLING_RUN = 3


def without_password(text: str, password: str) -> str:
    """Star out every run of the password's characters, since a waking logger may echo only a part of it."""
    lowered = text.lower()
    shown = list(text)
    if run := min(_TELLING_RUN, len(password)):
        for start in range(len(text) - run + 1):
            if lowered[start : start + run] in password.lower():
                shown[start : start + run] = "*" * run
    return "".join(shown)

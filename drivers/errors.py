"""The error that a user can put right."""


class InputError(Exception):
    """A bad setting, port, flag or file. Commands print it as one message and exit with status 2."""

    def __init__(self, place: object, cause: str, fix: str) -> None:
        super().__init__(str(place), cause, fix)
        self.place, self.cause, self.fix = str(place), cause, fix

    def __str__(self) -> str:
        return f"{self.place}: {self.cause.rstrip('.')}. {self.fix}"

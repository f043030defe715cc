"""The two ways things go wrong: the caller's input, or the subject's behaviour."""


class InputError(ValueError):
    """An argument, declaration or file that plapverify cannot use. The message names the cause."""


class SubjectFault(Exception):
    """A call to the subject went wrong. It becomes a finding and never ends the run.

    `kind` is the kind of the diagnosis: "exception", "crash", "timeout", "output", "shape",
    "mutation", "non-finite" or "time-step".
    """

    def __init__(self, kind: str, message: str, traceback: str = "") -> None:
        super().__init__(kind, message, traceback)
        self.kind, self.message, self.traceback = kind, message, traceback

    def __str__(self) -> str:
        return self.message

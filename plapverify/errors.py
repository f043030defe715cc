"""What can stop a check: the caller's input, the subject's behaviour, or a missing premise."""


class InputError(ValueError):
    """An argument, declaration or file that plapverify cannot use. The message names the cause."""


class NotApplicable(Exception):
    """A check cannot be read off this subject's results. The message says why."""


class SubjectFault(Exception):
    """A call to the subject went wrong. It becomes a finding and never ends the run.

    `kind` is the kind of the diagnosis: "exception", "crash", "timeout", "output", "shape",
    "mutation", "non-finite" or "time-step". A solve that breaks an a priori bound has the kind
    "boundary", or else "unbounded" or "unchanged", for which the diagnosis looks for a cause.
    """

    def __init__(self, kind: str, message: str, traceback: str = "") -> None:
        super().__init__(kind, message, traceback)
        self.kind, self.message, self.traceback = kind, message, traceback

    def __str__(self) -> str:
        return self.message

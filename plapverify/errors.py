"""What can stop a check: the caller's input, the subject's behaviour, or a missing premise."""

from plapverify.causes import Kind


class InputError(ValueError):
    """An argument, declaration or file that plapverify cannot use. The message names the cause."""


class NotApplicable(Exception):
    """A check cannot be read off this subject's results. The message says why."""


class SubjectFault(Exception):
    """A call to the subject went wrong. It becomes a finding and never ends the run.

    If `call` is given, `message` begins with it.
    """

    def __init__(self, kind: Kind, message: str, traceback: str = "", call: str = "") -> None:
        super().__init__(kind, message, traceback, call)
        self.kind, self.message, self.traceback, self.call = kind, message, traceback, call

    def __str__(self) -> str:
        return self.message

"""Gives a subject its host: a worker process for a target string, else this process."""

from collections.abc import Iterator
from contextlib import contextmanager

from plapverify.engine.pools import RESIDENTS
from plapverify.subject.calls import Host, LocalHost
from plapverify.subject.isolated import IsolatedHost
from plapverify.subject.loading import as_subject


@contextmanager
def hosted(subject: object, timeout: float, folder: str | None = None) -> Iterator[Host]:
    if not isinstance(subject, str):
        yield LocalHost(as_subject(subject))
    elif subject in RESIDENTS:
        yield RESIDENTS[subject]
    else:
        with IsolatedHost(subject, timeout=timeout, folder=folder) as host:
            yield host

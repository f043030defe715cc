"""A problem's data for a worker that lacks sympy and SciPy: it asks its parent for the values."""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import IO, Any

import numpy as np

from plapverify.equation.problem import Problem
from plapverify.subject.channel import Query, pack, receive, send
from plapverify.subject.wrong_call import WrongCall

# A time loop asks for a few arrays over and over: f, g and k, at nodes and on each wall.
_REMEMBERED_ANSWERS = 32


class Lender:
    """In the parent: keeps the functions of the problems that one worker was sent."""

    def __init__(self) -> None:
        self._functions: list[Any] = []

    def lend(self, argument: object) -> object:
        """`argument`, with a `Borrowed` for each function if it is a problem."""
        if not isinstance(argument, Problem):
            return argument
        borrowed: dict[str, Any] = {}
        for field in fields(argument):
            if callable(function := getattr(argument, field.name)):
                borrowed[field.name] = Borrowed(len(self._functions))
                self._functions.append(function)
        return replace(argument, **borrowed)

    def answer(self, query: Query) -> tuple[Any, str | None]:
        try:
            with np.errstate(all="ignore"):
                return self._functions[query.function](*query.arguments), None
        except Exception as error:
            return None, f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Borrowed:
    """In the worker: a function that the parent evaluates."""

    number: int

    def __call__(self, *arguments: object) -> Any:
        values, error = pickle.loads(PARENT.ask(pack(Query(self.number, arguments))))
        if error:
            raise RuntimeError(f"the problem's data cannot be evaluated there: {error}")
        return values


class ParentPipes:
    """The worker's pipes, which the subject's threads may use for queries while a job runs."""

    def __init__(self) -> None:
        self._pipes: tuple[IO[bytes], IO[bytes]] | None = None
        self._process = os.getpid()
        self._turn = threading.Lock()
        self._answers: dict[bytes, bytes] = {}

    @contextmanager
    def opened(self, incoming: IO[bytes], outgoing: IO[bytes]) -> Iterator[None]:
        self._pipes = incoming, outgoing
        try:
            yield
        finally:
            with self._turn:
                self._pipes = None
                self._answers.clear()

    def ask(self, query: bytes) -> bytes:
        if os.getpid() == self._process:
            with self._turn:
                if self._pipes:
                    return self._exchange(query, *self._pipes)
        raise WrongCall.because(
            "it evaluates the problem's data in another process, which --python cannot serve. "
            "Evaluate them in the process that was called, and pass the arrays on."
        )

    def _exchange(self, query: bytes, incoming: IO[bytes], outgoing: IO[bytes]) -> bytes:
        answer = self._answers.pop(query, None)
        if answer is None:
            send(outgoing, query)
            answer = receive(incoming)
        self._answers[query] = answer
        if len(self._answers) > _REMEMBERED_ANSWERS:
            del self._answers[next(iter(self._answers))]
        return answer


PARENT = ParentPipes()

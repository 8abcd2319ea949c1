"""Messages that know what they are about, and how to say it to someone who uses the commands."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

DESIGN = "design"
DISTRIBUTION = "distribution"
EXTRAPOLATION = "extrapolation"
MISSING = "missing"
OUTLIERS = "outliers"
TIES = "ties"


def listed(items: Iterable[Any], most: int = 10) -> str:
    """Join items with commas, counting those past the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


@dataclass(frozen=True)
class Term:
    """Something that the library and the commands name differently."""

    in_library: str
    in_commands: str

    def __str__(self) -> str:
        return self.in_library


@dataclass(frozen=True)
class Rows:
    """Rows of the user's table. A command that has read it names their lines."""

    indices: Any
    most: int = 10

    def __str__(self) -> str:
        return f"in row {listed(self.indices, self.most)} (counting from 0)"


class Message(str):
    """The library's wording of its parts. `column` is the input that it is about, if there is one."""

    parts: tuple[str | Term | Rows, ...]
    topic: str | None
    column: str | None

    def __new__(cls, *parts: str | Term | Rows, topic: str | None = None, column: str | None = None) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        message.topic = topic
        message.column = column
        return message

    @classmethod
    def of(cls, said: object) -> "Message":
        """That of a warning, an error or some text."""
        text = said.args[0] if isinstance(said, BaseException) and said.args else said
        return text if isinstance(text, Message) else cls(str(said))

    @classmethod
    def of_lines(cls, lines: Iterable[str]) -> "Message":
        parts = [part for line in lines for part in (*cls.of(line).parts, "\n")]
        return cls(*parts[:-1])

    @property
    def rows(self) -> tuple[int, ...]:
        return tuple(int(row) for part in self.parts if isinstance(part, Rows) for row in part.indices)

    def in_commands(self, lines: Sequence[int] = ()) -> str:
        """`lines` has the line of each row, in the file that the table came from."""
        return "".join(_in_commands(part, lines) for part in self.parts)

    def state(self) -> dict[str, Any]:
        """The keys are stored in files."""
        return {"text": str(self), "in_commands": self.in_commands(), "topic": self.topic, "column": self.column}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Message":
        return cls(Term(str(state["text"]), str(state["in_commands"])), topic=state["topic"], column=state["column"])


def _in_commands(part: str | Term | Rows, lines: Sequence[int]) -> str:
    if isinstance(part, Rows) and lines:
        return f"on line {listed((lines[row] for row in part.indices), part.most)}"
    return part.in_commands if isinstance(part, Term) else str(part)


SUGGEST = Term("suggest_runs", "`rotsparse suggest`")
SAMPLE = Term("Inputs.sample", "`rotsparse design`")
ESTIMATE_INPUTS = Term("pass inputs='auto'", "leave out --inputs")
EVERY_ROW = Term("see to_frame()", "pass --json")

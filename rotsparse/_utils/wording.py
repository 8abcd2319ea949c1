"""Messages that carry a topic and rows, and have one wording for Python and one for the command line."""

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
class Phrase:
    """A phrase that differs between the Python interface and the command line."""

    in_library: str
    in_commands: str

    def __str__(self) -> str:
        return self.in_library


@dataclass(frozen=True)
class Rows:
    """Rows of the user's table. The command line reports them as line numbers of the file."""

    indices: Any
    most: int = 10

    def __str__(self) -> str:
        return f"in row {listed(self.indices, self.most)} (counting from 0)"


class Message(str):
    """A string in the Python wording that keeps its parts. `column` names the input that it concerns, if any."""

    parts: tuple[str | Phrase | Rows, ...]
    topic: str | None
    column: str | None

    def __new__(cls, *parts: str | Phrase | Rows, topic: str | None = None, column: str | None = None) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        message.topic = topic
        message.column = column
        return message

    @classmethod
    def of(cls, said: object) -> "Message":
        """The message of a warning, an exception or a string."""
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
        """The command line's wording. `lines` gives each row's line number in the file that held the table."""
        return "".join(_in_commands(part, lines) for part in self.parts)

    def _state(self) -> dict[str, Any]:
        """The message as stored in model files, whose keys must not change."""
        return {"text": str(self), "in_commands": self.in_commands(), "topic": self.topic, "column": self.column}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "Message":
        return cls(Phrase(str(state["text"]), str(state["in_commands"])), topic=state["topic"], column=state["column"])


def _in_commands(part: str | Phrase | Rows, lines: Sequence[int]) -> str:
    if isinstance(part, Rows) and lines:
        return f"on line {listed((lines[row] for row in part.indices), part.most)}"
    return part.in_commands if isinstance(part, Phrase) else str(part)


SUGGEST = Phrase("suggest_runs", "`rotsparse suggest`")
SAMPLE = Phrase("Inputs.sample", "`rotsparse design`")
ESTIMATE_INPUTS = Phrase("pass inputs='auto'", "leave out --inputs")
EVERY_ROW = Phrase("see to_frame()", "pass --json")

"""Names and descriptions that survive an FMU's import into Modelica, whose importers paste them into source code."""

import re
import unicodedata
from collections.abc import Iterable

from ..._utils.markup import printable

# Modelica's keywords and types, and the names that OpenModelica's wrapper of an FMU declares or calls.
RESERVED = re.compile(
    r"algorithm|and|annotation|block|break|class|connect|connector|constant|constrainedby|der|discrete|each|else"
    r"|elseif|elsewhen|encapsulated|end|enumeration|equation|expandable|extends|external|false|final|flow|for|function"
    r"|if|import|impure|in|initial|inner|input|loop|model|not|operator|or|outer|output|package|parameter|partial"
    r"|protected|public|pure|record|redeclare|replaceable|return|stream|then|true|type|when|while|within"
    r"|time|Real|Integer|Boolean|String|Modelica|ExternalObject|noEvent|pre|reinit|size|terminal"
    r"|fmi_\w*[^_]|fmi2me|fmi2Functions|FMI2ModelExchange|fmuWorkingDir|logLevel|debugLogging|callEventUpdate"
    r"|flow(Time|StartTime|EnterInitialization|Initialized|ParamsStart|InitInputs|StatesInputs)|triggerDSSEvent"
    r"|numberOf(ContinuousStates|EventIndicators)|(real|integer)(Event)?InputVariables|newStatesAvailable|nextEventTime"
)


def variable_names(wanted: Iterable[str]) -> list[str]:
    """Each name in ASCII, with an underscore after one that is reserved or taken."""
    names: dict[str, str] = {}  # by the identifier that an importer makes of it
    for i, each in enumerate(wanted):
        name = re.sub(r"[^\w .,()\[\]]", "_", "".join(map(_in_ascii, unicodedata.normalize("NFKD", each))))
        name = name if name[:1].isalpha() else f"x_{name}" if name.strip("_ ") else f"x{i}"
        while (identifier := re.sub(r"\W", "_", name)) in names or RESERVED.fullmatch(identifier):
            name += "_"
        names[identifier] = name
    return list(names.values())


def description(text: str) -> str:
    """The text without the characters that would end a Modelica string or begin an escape."""
    return printable(text).replace('"', "'").replace("\\", "/")


def _in_ascii(character: str) -> str:
    """The character in ASCII. An accent is dropped, a Greek letter is spelled out, and anything else becomes _."""
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return character if character.isascii() else "" if unicodedata.combining(character) else "_"

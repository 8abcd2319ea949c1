"""The ways in which a run can end, other than with a result or a plain failure."""


class SetupError(ValueError, OSError):
    """No run could succeed, so a study stops at once."""


class Terminated(RuntimeError):
    """The solver was told to end, as by a scheduler or a shutdown. That says nothing about its inputs."""


class MissingOutputs(RuntimeError):
    """The run gave only some of its outputs. `found` has them all, with NaN for the others."""

    found: dict[str, float]

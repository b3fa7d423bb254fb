"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A config, file, message or argument is unusable. The text is one line naming the cause."""

"""The one kind of error that is shown as a message, with no traceback."""


class Refusal(ValueError):
    """The request cannot be carried out as given. The message says what to change."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # what IPython shows

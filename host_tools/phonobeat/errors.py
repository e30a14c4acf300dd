"""The one exception that users are meant to see."""


class PhonobeatError(Exception):
    """Something the user can put right. The message is one line that names the cause."""

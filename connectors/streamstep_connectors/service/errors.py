"""The errors that end a command, and those that are waited out."""


class StreamstepError(Exception):
    """Bad input, settings or surroundings. The message is one line that names cause and place."""


class RetriableError(Exception):
    """A failure of a broker or a server that trying again may mend."""


class StoppedError(Exception):
    """Ends work that is under way, because the service has been asked to stop."""


def missing_extra(purpose: str, extra: str) -> StreamstepError:
    return StreamstepError(f'{purpose} needs the {extra} extra: pip install ".[{extra}]"')

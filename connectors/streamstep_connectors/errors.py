"""The error that users can mend."""


class StreamstepError(Exception):
    """Bad input, settings or surroundings. The message is one line that names cause and place."""


class StoppedError(Exception):
    """Ends work that is under way, because the service has been asked to stop."""


def missing_extra(purpose: str, extra: str) -> StreamstepError:
    return StreamstepError(f'{purpose} needs the {extra} extra: pip install ".[{extra}]"')

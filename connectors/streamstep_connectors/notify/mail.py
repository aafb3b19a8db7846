"""Sending alerts by SMTP."""

import contextlib
import smtplib
import socket
from email.message import EmailMessage
from email.utils import formatdate

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify.summary import Message, lines_of
from streamstep_connectors.service import web
from streamstep_connectors.service.oauth import ask_for_token

MOST_LINES = 500
NOT_SUPPORTED = 502


def send(target: TargetSettings, message: Message | None, timeout: float) -> dict[str, int]:
    """The SMTP code of each refused recipient. Raises `UnreachableError` if there is no answer.

    Without a message, it only logs in.
    """
    host, _, port = str(target.smtp).rpartition(":")
    context, name = web.trusting(target.ca_file), socket.gethostname()
    try:
        if target.security == "tls":
            server: smtplib.SMTP = smtplib.SMTP_SSL(
                host, int(port), name, timeout=timeout, context=context
            )
        else:
            server = smtplib.SMTP(host, int(port), name, timeout)
        with contextlib.closing(server):
            if target.security == "starttls":
                server.starttls(context=context)
            _log_in(server, target, timeout)
            refused = server.send_message(_email(target, message)) if message else {}
            with contextlib.suppress(OSError):
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        refused = error.recipients
    except smtplib.SMTPResponseException as error:
        if error.smtp_code < 0:
            raise web.UnreachableError("the reply is not SMTP") from None
        return dict.fromkeys(target.to, error.smtp_code)
    except (smtplib.SMTPNotSupportedError, UnicodeError):
        return dict.fromkeys(target.to, NOT_SUPPORTED)
    except smtplib.SMTPServerDisconnected:
        raise web.UnreachableError("the connection broke off") from None
    except (OSError, OverflowError) as error:
        raise web.UnreachableError(web.in_words(error)) from None
    return {address: code for address, (code, _) in refused.items()}


def _log_in(server: smtplib.SMTP, target: TargetSettings, timeout: float) -> None:
    secret = target.secret.get_secret_value() if target.secret else ""
    if target.token_url:
        url, login = target.token_url.get_secret_value(), (str(target.client_id), secret)
        token = ask_for_token(url, login, target.token_scope, timeout, target.ca_file)
        if isinstance(token, int):
            raise web.UnreachableError(f"token_url answers {token} with no token")
        claim = f"user={target.username}\1auth=Bearer {token.text}\1\1"
        server.ehlo_or_helo_if_needed()
        server.auth("XOAUTH2", lambda challenge=None: claim if challenge is None else "")
    elif target.username:
        server.login(target.username, secret)


def _email(target: TargetSettings, message: Message) -> EmailMessage:
    email, lines = EmailMessage(), lines_of(message, MOST_LINES)
    email["From"], email["To"] = str(target.sender), ", ".join(target.to)
    # A mail program would decode an "encoded word" in a symbol.
    email["Subject"], email["Date"] = lines[0][:200].replace("=?", "= ?"), formatdate()
    email["Message-ID"] = f"<{message.id}@{str(target.sender).rpartition('@')[2]}>"
    email["Auto-Submitted"] = "auto-generated"
    email.set_content("\n".join([*lines, *filter(None, [message.link])]), cte="quoted-printable")
    return email

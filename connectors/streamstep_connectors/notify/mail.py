"""Sending alerts by SMTP."""

import contextlib
import smtplib
import socket
from email.message import EmailMessage
from email.utils import formatdate

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify.summary import Message, lines_of
from streamstep_connectors.service import web

MOST_LINES = 500
NOT_SUPPORTED = 502


def send(target: TargetSettings, message: Message, timeout: float) -> dict[str, int]:
    """The server's code for each recipient that has not got it. See `UnreachableError`."""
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
            if target.username and target.secret:
                server.login(target.username, target.secret.get_secret_value())
            refused = server.send_message(_email(target, message))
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


def _email(target: TargetSettings, message: Message) -> EmailMessage:
    email, lines = EmailMessage(), lines_of(message, MOST_LINES)
    email["From"], email["To"] = str(target.sender), ", ".join(target.to)
    # A mail program would decode an "encoded word" in a symbol.
    email["Subject"], email["Date"] = lines[0][:200].replace("=?", "= ?"), formatdate()
    email["Message-ID"] = f"<{message.id}@{str(target.sender).rpartition('@')[2]}>"
    email["Auto-Submitted"] = "auto-generated"
    email.set_content("\n".join(lines), cte="quoted-printable")
    return email

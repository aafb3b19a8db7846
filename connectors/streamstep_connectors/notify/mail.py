"""Sending alerts by SMTP."""

import contextlib
import hashlib
import smtplib
import socket
from email.message import EmailMessage
from email.utils import formatdate

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify.summary import Message, lines_of
from streamstep_connectors.service import web

MOST_LINES = 500
TAKEN, NOT_SUPPORTED = 250, 502


def send(target: TargetSettings, message: Message, timeout: float) -> int:
    """The server's code: for the worst recipient, if some were refused. See `UnreachableError`."""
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
            refused = server.send_message(_letter(target, message))
            with contextlib.suppress(OSError):
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        refused = error.recipients
    except smtplib.SMTPResponseException as error:
        if error.smtp_code < 0:
            raise web.UnreachableError("the reply is not SMTP") from None
        return error.smtp_code
    except (smtplib.SMTPNotSupportedError, UnicodeError):
        return NOT_SUPPORTED
    except smtplib.SMTPServerDisconnected:
        raise web.UnreachableError("the connection broke off") from None
    except (OSError, OverflowError) as error:
        raise web.UnreachableError(web.in_words(error)) from None
    return min((code for code, _ in refused.values()), default=TAKEN)


def _letter(target: TargetSettings, message: Message) -> EmailMessage:
    letter, lines = EmailMessage(), lines_of(message, MOST_LINES)
    letter["From"], letter["To"] = str(target.sender), ", ".join(target.to)
    # A mail program would decode an "encoded word" in a symbol.
    letter["Subject"], letter["Date"] = lines[0][:200].replace("=?", "= ?"), formatdate()
    # The same on each try, so that a mail program shows a repeat only once.
    digest = hashlib.sha256("".join(alert.id for alert in message.alerts).encode()).hexdigest()
    letter["Message-ID"] = f"<{digest[:32]}@{str(target.sender).rpartition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content("\n".join(lines), cte="quoted-printable")
    return letter

"""Keeping database passwords out of messages."""

from __future__ import annotations

import re
from urllib.parse import unquote

_HIDDEN = "***"
# Up to the last @, because people paste passwords that hold an unescaped @ or /.
_IN_AUTHORITY = re.compile(r"(?::/+[^:/@]*:|:thin:\w+/|^\s*\w\w+:(?!/|\w+:))(.+)@", re.DOTALL)
_IN_PARAMETER = re.compile(
    r"(?:^|[?&;\s])\w*(?:password|passwd|pwd|passcode|secret|token|key)\s*=\s*('[^']*'|[^&;\s]+)",
    re.IGNORECASE,
)


def has_secret(source: str) -> bool:
    return without_secrets(source, source) != source


def without_secrets(message: str, *sources: str) -> str:
    """A message with every password of these connection strings hidden, escaped or not."""
    secrets: set[str] = set()
    for source in sources:
        for found in _IN_AUTHORITY.findall(source):
            # A driver that splits the address in the wrong place repeats a part of the password.
            secrets |= {found, *(part for part in re.split(r"[@/:?#]", found) if len(part) > 2)}
        if re.search(r"(?i)\w\w:/|\b(host|server|dbname|dsn|driver|user|uid)\s*=", source):
            secrets |= {found.strip("'") for found in _IN_PARAMETER.findall(source)}
    forms = {form for secret in secrets for form in (secret, unquote(secret), repr(secret)[1:-1])}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        # A short or plain password also occurs inside words, as postgres does in postgresql.
        edge = r"(?<![^\W_]){}(?![^\W_])" if len(form) < 4 or form.isalpha() else "{}"
        message = re.sub(edge.format(re.escape(form)), _HIDDEN, message)
    return message

"""Keeping secrets out of what is written or shown."""

import os
import re

SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSWORD|CREDENTIAL|_KEY(_ID)?$")
# A password may itself hold / or @, so a login runs to the last @.
_URL_LOGIN = re.compile(r"""(?<=://)[^/\s:@"']*(:[^\s"']*)?@""")
_URL_SECRET = re.compile(r"""(?i)([?&;]\w*(?:password|pwd|token|secret|signature)=)[^&;\s"']*""")
# Anything shorter would match innocent text.
_SHORTEST = 8


def redacted(text: str) -> str:
    """Without logins in URLs, and with each secret of the environment as the `${NAME}` that gives it back."""
    text = _URL_SECRET.sub(r"\1", _URL_LOGIN.sub("", text))
    for name, value in os.environ.items():
        if SECRET_NAME.search(name) and len(value) >= _SHORTEST and not name.endswith(("_PATH", "_FILE")):
            text = text.replace(value, f"${{{name}}}")
    return text

"""HTTP requests to the controller. Every failure is a Refusal: to an NCS they all mean carrying on with DVR."""

import json
import re
import ssl
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import TypeVar
from urllib.parse import urlsplit

from pydantic import ValidationError

from bpr.messages import Refusal
from bpr.protocol.wire import Body
from ryu_apps.config import ConfigError
from ryu_apps.ncs.config import Upstream

MAX_ANSWER_BYTES = 64_000_000
B = TypeVar("B", bound=Body)


class Endpoint:
    """Where the controller is, and how to prove who calls. Raises ConfigError if it could never be reached."""

    def __init__(self, upstream: Upstream, timeout: float) -> None:
        self.timeout = timeout
        token = upstream.token.get_secret_value()
        if not re.fullmatch(r"[ -~]+", token):
            raise ConfigError("controller.token: it is empty, or not plain ASCII on one line. Copy it again.")
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        try:
            url = urlsplit(upstream.url)
            self.host = (url.hostname or "").encode("idna").decode()
            self.port = url.port
            HTTPConnection(self.host, self.port)
        except (ValueError, HTTPException) as error:
            raise ConfigError(f"controller.url: {error}. Give one like https://HOST:8080.") from None
        try:
            self.tls = ssl.create_default_context(cafile=upstream.ca_file) if url.scheme == "https" else None
        except (OSError, ValueError) as error:
            raise ConfigError(f"controller.ca_file: cannot load it: {error}. Give a PEM certificate.") from None


class Connection:
    """It opens with the first request."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.bytes_moved = 0
        self._headers = endpoint.headers
        self._http = HTTPConnection(endpoint.host, endpoint.port, timeout=endpoint.timeout)
        if endpoint.tls:
            self._http = HTTPSConnection(endpoint.host, endpoint.port, timeout=endpoint.timeout, context=endpoint.tls)

    def fetch(self, kind: type[B], method: str, path: str, body: Body | None = None) -> B:
        try:
            return kind.model_validate_json(self.send(method, path, body))
        except ValidationError as error:
            raise Refusal("malformed", f"the controller's answer is malformed: {error.errors()[0]['msg']}") from None

    def send(self, method: str, path: str, body: Body | None = None) -> bytes:
        data = body.encode() if body else None
        try:
            self._http.request(method, path, data, self._headers)
            response = self._http.getresponse()
            answer = response.read(MAX_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            self.close()
            raise Refusal("unreachable", f"no answer from the controller: {error}") from None
        self.bytes_moved += len(data or b"") + len(answer)
        if response.status >= 300:
            raise _refusal(response.status, answer)
        return answer

    def clock(self) -> float:
        """The controller's, in whole seconds of Unix time."""
        try:
            self._http.request("HEAD", "/v1/")
            with self._http.getresponse() as response:
                return parsedate_to_datetime(response.headers.get("Date", "")).timestamp()
        except (OSError, HTTPException, ValueError) as error:
            raise Refusal("unreachable", f"no answer from the controller: {error}") from None

    def close(self) -> None:
        self._http.close()


def _refusal(status: int, answer: bytes) -> Refusal:
    try:
        problem = json.loads(answer)
        return Refusal(str(problem["error"]), str(problem["detail"]))
    except (ValueError, LookupError, TypeError):
        return Refusal("malformed", f"the controller answered with status {status}")

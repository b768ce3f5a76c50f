"""An NCS's side of the controller's HTTP API."""

import json
import ssl
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import TypeVar
from urllib.parse import urlsplit

from pydantic import ValidationError

from bpr.messages import Refusal
from bpr.wire import Body, ProposalsBody, TermsBody
from ryu_apps.config import Upstream

MAX_ANSWER_BYTES = 64_000_000
B = TypeVar("B", bound=Body)


class Client:
    """One connection. Every failure is raised as a Refusal: to an NCS they all mean carrying on with DVR."""

    def __init__(self, upstream: Upstream, timeout: float) -> None:
        self.upstream, self.timeout = upstream, timeout
        self.bytes_moved = 0
        self._connection: HTTPConnection | None = None

    def join(self, membership: Body) -> TermsBody:
        return self._parse(TermsBody, self.send("PUT", "/v1/membership", membership))

    def proposals(self, round_: int, packed: bool = False) -> ProposalsBody:
        """Waits until the round is decided."""
        return self._parse(ProposalsBody, self.send("GET", f"/v1/proposals/{round_}{'?packed=true' * packed}"))

    def send(self, method: str, path: str, body: Body | None = None) -> bytes:
        data = body.encode() if body else None
        headers = {
            "Authorization": f"Bearer {self.upstream.token.get_secret_value()}",
            "Content-Type": "application/json",
        }
        try:
            connection = self._connection = self._connection or self._connect()
            connection.request(method, path, data, headers)
            response = connection.getresponse()
            answer = response.read(MAX_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            self.close()
            raise Refusal("unreachable", f"no answer from the controller: {error}") from None
        self.bytes_moved += len(data or b"") + len(answer)
        if response.status >= 300:
            try:
                problem = json.loads(answer)
                raise Refusal(str(problem["error"]), str(problem["detail"]))
            except (ValueError, LookupError, TypeError):
                raise Refusal("malformed", f"the controller answered with status {response.status}") from None
        return answer

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _connect(self) -> HTTPConnection:
        url = urlsplit(self.upstream.url)
        if url.scheme == "https":
            context = ssl.create_default_context(cafile=self.upstream.ca_file)
            return HTTPSConnection(url.netloc, timeout=self.timeout, context=context)
        return HTTPConnection(url.netloc, timeout=self.timeout)

    @staticmethod
    def _parse(kind: type[B], answer: bytes) -> B:
        try:
            return kind.model_validate_json(answer)
        except ValidationError as error:
            raise Refusal("malformed", f"the controller's answer is malformed: {error.errors()[0]['msg']}") from None

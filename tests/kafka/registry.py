"""A stand-in for a schema registry: as much of Confluent's REST interface as its serializers use.

It keeps schemas as they are sent, and neither parses them nor checks their compatibility.
"""

import base64
import json
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ssl import SSLContext
from typing import Any
from urllib.parse import unquote, urlsplit

LOGIN = "ops:hunter2"

Answer = tuple[int, Any]


class Registry:
    def __init__(self) -> None:
        self.url = ""
        self.schemas: list[dict[str, Any]] = []
        self.subjects: dict[str, list[int]] = defaultdict(list)
        # What every request gets while it is out of order.
        self.failure: Answer | None = None

    def answer(self, path: list[str], body: dict[str, Any] | None) -> Answer:
        match path, body:
            case ["schemas", "ids", number], None if 0 < int(number) <= len(self.schemas):
                return 200, self.schemas[int(number) - 1]
            case ["subjects", subject, "versions", version], None:
                return self.describe(subject, self.subjects[subject][int(version) - 1])
            case ["subjects", subject, *adds], dict():
                schema = {
                    name: body[name]
                    for name in ("schema", "schemaType", "references")
                    if body.get(name)
                }
                if adds and schema not in self.schemas:
                    self.schemas.append(schema)
                found = self.schemas.index(schema) + 1 if schema in self.schemas else 0
                if adds and found not in self.subjects[subject]:
                    self.subjects[subject].append(found)
                if found in self.subjects[subject]:
                    return self.describe(subject, found)
            case ["associations", *_], _:
                return 200, []
        return 404, {"error_code": 40403, "message": "Schema not found"}

    def describe(self, subject: str, number: int) -> Answer:
        version = self.subjects[subject].index(number) + 1
        return 200, self.schemas[number - 1] | {
            "subject": subject,
            "id": number,
            "version": version,
        }


class Handler(BaseHTTPRequestHandler):
    """Answers in JSON, and logs nothing."""

    def body(self) -> bytes:
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def has_login(self, login: str) -> bool:
        return self.headers["Authorization"] == f"Basic {base64.b64encode(login.encode()).decode()}"

    def reply(self, status: int, answer: object) -> None:
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def serving(handler: type[Handler], tls: SSLContext | None = None) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def running_registry(tls: SSLContext | None = None) -> Iterator[Registry]:
    registry = Registry()

    class Requests(Handler):
        def do_POST(self) -> None:
            path = [unquote(part) for part in urlsplit(self.path).path.split("/")[1:]]
            body = json.loads(self.body() or "null")
            if self.has_login(LOGIN):
                self.reply(*(registry.failure or registry.answer(path, body)))
            else:
                self.reply(401, {"error_code": 401, "message": "Unauthorized"})

        def do_GET(self) -> None:
            self.do_POST()

    with serving(Requests, tls) as registry.url:
        yield registry

"""A server on loopback that speaks the Schema Registry's REST routes, and messages from Confluent's serializers."""

import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2

GAME_AVRO = {
    "type": "record",
    "name": "Game",
    "fields": [
        {"name": "id", "type": "string"},
        {"name": "pool", "type": ["null", "string"], "default": None},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "a", "type": ["string", {"type": "array", "items": "string"}]},
        {"name": "b", "type": "string"},
        {"name": "result", "type": {"type": "enum", "name": "Result", "symbols": ["a", "b", "draw"]}},
    ],
}
_TEAM_PROTO = """
name: "team.proto" package: "arena" syntax: "proto3"
message_type { name: "Team" field { name: "players" number: 1 type: TYPE_STRING label: LABEL_REPEATED } }
"""
_GAME_PROTO = """
name: "game.proto" package: "arena" syntax: "proto3"
dependency: "google/protobuf/timestamp.proto" dependency: "team.proto"
enum_type {
  name: "Result"
  value { name: "RESULT_UNSPECIFIED" number: 0 }
  value { name: "RESULT_A" number: 1 } value { name: "RESULT_B" number: 2 }
}
message_type {
  name: "Game"
  field { name: "id" number: 1 type: TYPE_STRING } field { name: "pool" number: 2 type: TYPE_STRING }
  field { name: "a" number: 3 type: TYPE_STRING } field { name: "b" number: 4 type: TYPE_STRING }
  field { name: "result" number: 5 type: TYPE_ENUM type_name: ".arena.Result" }
  field { name: "score_a" number: 6 type: TYPE_INT32 } field { name: "score_b" number: 7 type: TYPE_INT32 }
  field { name: "time" number: 8 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
  field { name: "rating_weight" number: 9 type: TYPE_DOUBLE }
  field { name: "rematch" number: 10 type: TYPE_MESSAGE type_name: ".arena.Game" }
  field { name: "mode" number: 11 type: TYPE_STRING }
  field { name: "stats" number: 12 type: TYPE_MESSAGE type_name: ".arena.Game.StatsEntry" label: LABEL_REPEATED }
  nested_type {
    name: "StatsEntry" options { map_entry: true } field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type: TYPE_MESSAGE type_name: ".arena.Line" }
  }
}
message_type {
  name: "Race"
  field { name: "id" number: 1 type: TYPE_INT64 }
  field { name: "sides" number: 2 type: TYPE_MESSAGE type_name: ".arena.Team" label: LABEL_REPEATED }
  field { name: "parties" number: 3 type: TYPE_MESSAGE type_name: ".arena.Team" label: LABEL_REPEATED }
  field { name: "stats" number: 4 type: TYPE_MESSAGE type_name: ".arena.Race.StatsEntry" label: LABEL_REPEATED }
  nested_type {
    name: "StatsEntry" options { map_entry: true } field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type: TYPE_MESSAGE type_name: ".arena.Numbers" }
  }
}
message_type {
  name: "Line" field { name: "kills" number: 1 type: TYPE_INT32 } field { name: "gold" number: 2 type: TYPE_DOUBLE }
}
message_type {
  name: "Numbers"
  field { name: "values" number: 1 type: TYPE_MESSAGE type_name: ".arena.Numbers.ValuesEntry" label: LABEL_REPEATED }
  nested_type {
    name: "ValuesEntry" options { map_entry: true }
    field { name: "key" number: 1 type: TYPE_STRING } field { name: "value" number: 2 type: TYPE_DOUBLE }
  }
}
"""
_POOL = descriptor_pool.DescriptorPool()
_POOL.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
for _text in (_TEAM_PROTO, _GAME_PROTO):
    _POOL.AddSerializedFile(text_format.Parse(_text, descriptor_pb2.FileDescriptorProto()).SerializeToString())
GameProto, RaceProto = (
    message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"arena.{name}")) for name in ("Game", "Race")
)


class Registry:
    """While `fault` is an HTTP status, it answers with that; while it is "silent", not at all."""

    def __init__(self):
        self.schemas, self.requests, self.fault = [], [], None
        self._closed = threading.Event()
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                registry.requests.append((self.path, self.headers.get("Authorization")))
                if registry.fault == "silent":
                    registry._closed.wait(5)
                    return
                status, answer = registry._route(self.command, self.path, body)
                data = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(data)))
                self.end_headers()
                self.wfile.write(data)

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.client = SchemaRegistryClient({"url": self.url})

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def avro(self, value, schema=GAME_AVRO, headers=None, **options):
        serializer = AvroSerializer(self.client, json.dumps(schema) if type(schema) is dict else schema, conf=options)
        return serializer(value, SerializationContext("games", MessageField.VALUE, headers))

    def protobuf(self, message, headers=None, **options):
        serializer = ProtobufSerializer(type(message), self.client, options)
        return serializer(message, SerializationContext("games", MessageField.VALUE, headers))

    def _route(self, method, path, body):
        if self.fault:
            return self.fault, {"error_code": self.fault, "message": "out of order"}
        address = urlsplit(path)
        subject = parse_qs(address.query).get("subject", [None])[0]
        match method, [unquote(part) for part in address.path.strip("/").split("/")]:
            case "POST", ["subjects", subject, *_]:
                return 200, self._register(subject, json.loads(body))
            case "GET", ["schemas", "ids" | "guids" as kind, key]:
                found = [each for each in self.schemas if str(each[kind[:-1]]) == key]
                # With no subject only the default context is searched. Some registries insist on one that is given.
                found = [each for each in found if _is_under(each["subject"], subject)]
            case "GET", ["subjects", subject, "versions", version]:
                found = [each for each in self.schemas if (each["subject"], each["version"]) == (subject, int(version))]
            case _:
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if not found:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if found[0].get("schemaType") == "PROTOBUF" and "format=serialized" not in address.query:
            return 200, found[0] | {"schema": 'syntax = "proto3";'}
        return 200, found[0]

    def _register(self, subject, schema):
        versions = [each for each in self.schemas if each["subject"] == subject]
        if known := [each for each in versions if each["schema"] == schema["schema"]]:
            return known[0]
        number = len(self.schemas) + 1
        place = {"id": number, "guid": str(uuid.UUID(int=number)), "subject": subject, "version": len(versions) + 1}
        self.schemas.append(schema | place)
        return self.schemas[-1]


def _is_under(qualified, subject):
    return qualified.rpartition(":")[2] == subject if subject else not qualified.startswith(":.")

"""Calls any RPC by name, as a client that knows only reflection would."""

import hashlib
from dataclasses import dataclass

import grpc
from google.protobuf import json_format, message_factory
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from tests.support.mesh import DEADLINE

OWNER_SUB = "auth0|the-owner"
SERVICE_TOKEN = "~dummy-service-token"


def key(sub):
    return hashlib.sha256(sub.encode()).hexdigest()[:32]


def bearer(token):
    return [("authorization", f"Bearer {token}")] if token else []


@dataclass
class Answer:
    code: str
    details: str
    messages: list

    @property
    def text(self):
        return f"{self.details} {self.messages}"


class Port:
    def __init__(self, address):
        self.channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
        database = ProtoReflectionDescriptorDatabase(self.channel)
        pool = DescriptorPool(database)
        services = map(pool.FindServiceByName, database.get_services())
        self.methods = {
            f"{service.name}/{method.name}": method
            for service in services
            if not service.full_name.startswith(("grpc.health.", "grpc.reflection."))
            for method in service.methods
        }

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self.channel.close()

    def open(self, name, requests, token=None, metadata=()):
        """On the wire, every RPC can be called as a stream in both directions."""
        method = self.methods[name]
        kind = message_factory.GetMessageClass(method.input_type)
        call = self.channel.stream_stream(
            f"/{method.containing_service.full_name}/{method.name}",
            lambda fields: json_format.ParseDict(fields, kind()).SerializeToString(),
            message_factory.GetMessageClass(method.output_type).FromString,
        )
        return call(iter(requests), metadata=[*bearer(token), *metadata], timeout=DEADLINE)

    def call(self, name, fields=None, token=None, metadata=()):
        return finish(self.open(name, [fields or {}], token, metadata))

    def ask(self, name, fields=None, token=None, metadata=()):
        """The last message of a call that must succeed."""
        answer = self.call(name, fields, token, metadata)
        assert answer.code == "OK", (name, answer)
        return answer.messages[-1]


def finish(stream, until=lambda message: False):
    messages = []
    try:
        for message in stream:
            messages.append(json_format.MessageToDict(message, preserving_proto_field_name=True))
            if until(messages[-1]):
                stream.cancel()
                break
    except grpc.RpcError as error:
        return Answer(error.code().name, error.details(), messages)
    return Answer("OK", "", messages)
